// What the manual's examples take for granted: the reader's own code and settings.
import type { HttpService as NestHttpService } from '@nestjs/axios';
import type { INestApplication } from '@nestjs/common';
import type { NestFactory as Factory } from '@nestjs/core';
import type * as swagger from '@nestjs/swagger';
import type { Test as NestTest } from '@nestjs/testing';
import type * as security from 'nest-security';
import type { Server } from 'node:http';

interface Account {
  readonly id: string;
  readonly roles: string[];
  readonly active: boolean;
  readonly banned: boolean;
}

interface Call extends Promise<unknown> {
  set(headers: Record<string, string>): Call;
  expect(status: number): Call;
}

declare global {
  const NestFactory: typeof Factory;
  const Test: typeof NestTest;
  type HttpService = NestHttpService;
  const http: HttpService;
  const app: INestApplication;
  const server: Server;
  function request(server: Server): { get(path: string): Call };
  function it(name: string, run: () => unknown): void;
  function expect(value: unknown): { toMatchSnapshot(): void };
  const SwaggerModule: typeof swagger.SwaggerModule, builder: swagger.DocumentBuilder;
  function makeDocument(): swagger.OpenAPIObject;

  const issuerUri: string, clientId: string, clientSecret: string, partners: string, staff: string, iss: string;
  const url: string, body: string, password: string, secret: string, sessionId: string;
  const authorizationUrl: string, tokenUrl: string;
  const privateKey: string, key: string, cert: string, ca: string;
  const north: security.OpaqueTokenOptions, south: security.JwtOptions, tokenIssuer: security.TokenIssuerOptions;
  const authentication: security.Authentication;
  const manager: security.OAuth2AuthorizedClientManager;
  const sessions: security.SessionRegistry;
  const oauth2Fetch: security.OAuth2Fetch;
  function getToken(): Promise<string>;

  /** The class around an example of `members`. */
  class Host {
    protected readonly encoder: security.JwtEncoder;
  }
  class AppModule {}
  class AccountsModule {}
  class AuthzService {}
  class ReportsService {
    rebuild(): Promise<void>;
  }
  class Accounts extends security.UserDetailsService {
    loadUserByUsername(username: string): Promise<security.UserDetails | undefined>;
    find(name: string): Promise<Account | undefined>;
    findOrCreate(issuer: string, name: string): Promise<Account>;
  }
  class Member {
    constructor(id: string, roles: string[]);
    readonly name: string;
  }
  interface Database {
    findUser(name: string): Promise<security.UserDetails | undefined>;
  }
  interface ApiKeys {
    ownerOf(key: string): Promise<Account | undefined>;
  }
  interface Report {
    readonly owner: string;
  }
  const accounts: Accounts, reports: ReportsService, db: Database, bans: { has(name: string): Promise<boolean> };
  const plans: { of(name: string): Promise<string> };
  const directory: { findByIssuer(issuer: string): Promise<{ issuer: string } | undefined> };

  const AclEvaluator: new () => security.PermissionEvaluator;
  const HsmJwtDecoder: new () => security.JwtDecoder;
  const NotRevokedValidator: new () => security.JwtValidator;
  const MongoSecurityStore: new (db: Database) => security.SecurityStore;
  const JwtStrategy: new () => { authenticate(): void }, LocalStrategy: typeof JwtStrategy;
}
