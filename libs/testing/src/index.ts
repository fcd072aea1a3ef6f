export * from './mock-callers.js';
export { type MockAuthorizedClient, mockHeaders, type MockRequest } from './mock-requests.js';
export * from './security-testing.module.js';
export * from './store-contract.js';
export * from './test-issuer.js';
