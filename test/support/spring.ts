import { fromSpringProperties, SecurityConfigurationError } from 'nest-security';
import { parse } from 'yaml';

export const JWT = 'spring.security.oauth2.resourceserver.jwt';
export const CLIENT = 'spring.security.oauth2.client';
export const IDP = 'https://idp.example';

export const under = (prefix, yaml) => ({ [prefix]: parse(yaml) });
export const jwtOf = (...args) => fromSpringProperties(...args).resourceServer.jwt;
export const registrationsOf = (...args) => fromSpringProperties(...args).oauth2Client.registrations;

export function errorOf(...args) {
  try {
    fromSpringProperties(...args);
  } catch (error) {
    if (error instanceof SecurityConfigurationError) return error;
    throw error;
  }
  throw new Error('It was accepted.');
}

export const faultsOf = (...args) => errorOf(...args).faults.map(({ place, message }) => `${place}: ${message}`);
export const only = (text) => [expect.stringContaining(text)];
