export * from './add-security.js';
