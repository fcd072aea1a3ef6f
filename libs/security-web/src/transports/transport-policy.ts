import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer, NestApplication } from '@nestjs/core';
import {
  type Class,
  configurationError,
  Faults,
  hasMethod,
  isClass,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import type { SecurityWebOptions } from '../web-options.js';

const optOut = (type: string): string => `secure it yourself and add '${type}' to unsecuredTransports`;

/** Keeps WebSockets, microservices and other contexts closed, since no chain authenticates them. */
@Injectable()
export class TransportPolicy implements OnModuleInit {
  private static readonly byApplication = new WeakMap<object, TransportPolicy>();
  private static hooked = false;
  private readonly unsecured: readonly string[];

  constructor(
    @Inject(SECURITY_OPTIONS) options: SecurityWebOptions,
    private readonly environment: SecurityEnvironment,
    private readonly config: ApplicationConfig,
    private readonly modules: ModulesContainer,
  ) {
    this.unsecured = options.unsecuredTransports ?? [];
    // Checked now, because Nest opens these transports before any lifecycle hook.
    this.onModuleInit();
    TransportPolicy.byApplication.set(config, this);
    TransportPolicy.hookMicroservices();
  }

  /** Again once the gateways exist, for hooks that are fields. */
  onModuleInit(): void {
    if (!this.unsecured.includes('ws')) checkGateways(this.modules, hasMethod(this.config, 'registerPreRequestHook'));
  }

  admits(type: string): boolean {
    if (this.unsecured.includes(type)) return true;
    this.environment.log.warn(
      'transport_denied',
      `A "${type}" call was denied. To allow that transport, ${optOut(type)}.`,
    );
    return false;
  }

  /** A module cannot see how a microservice was connected, so the call itself is checked. */
  private static hookMicroservices(): void {
    if (this.hooked) return;
    this.hooked = true;
    // oxlint-disable-next-line typescript/unbound-method
    const { connectMicroservice } = NestApplication.prototype;
    NestApplication.prototype.connectMicroservice = function (options, hybrid) {
      const policy = TransportPolicy.byApplication.get(Reflect.get(this, 'config'));
      if (policy && !policy.unsecured.includes('rpc') && !hybrid?.inheritAppConfig) {
        throw configurationError(
          'app.connectMicroservice()',
          `Nest would run no global guard for this microservice. Pass { inheritAppConfig: true } to keep it closed, or ${optOut('rpc')}.`,
        );
      }
      return connectMicroservice.call(this, options, hybrid);
    };
  }
}

/** @param messagesAreGuarded - true from Nest 12 on. */
function checkGateways(modules: ModulesContainer, messagesAreGuarded: boolean): void {
  const faults = new Faults();
  for (const { metatype, instance } of [...modules.values()].flatMap(({ providers }) => [...providers.values()])) {
    if (!isClass(metatype) || !Reflect.hasMetadata('websockets:is_gateway', metatype)) continue;
    const unguarded = messagesAreGuarded ? unguardedPart(metatype, instance) : 'WebSocket messages on Nest 11';
    if (unguarded)
      faults.add(metatype.name, `Nest runs no global guard for ${unguarded}. Remove the gateway, or ${optOut('ws')}.`);
  }
  faults.throwIfAny();
}

/** Anything through which a gateway reaches clients that have sent no message. */
function unguardedPart({ prototype }: Class, instance: unknown): string | undefined {
  for (const key in prototype)
    if (Reflect.hasMetadata('websockets:is_socket', prototype, key)) return '@WebSocketServer()';
  return ['handleConnection', 'handleDisconnect', 'afterInit'].find(
    (hook) => hasMethod(prototype, hook) || hasMethod(instance, hook),
  );
}
