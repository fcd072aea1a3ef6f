import type { ModulesContainer } from '@nestjs/core';
import { type Class, isClass, methodKeys, type MethodPolicy, type MethodSecurity } from 'nest-security/security-core';
import { isGateway, providedIn } from '../transports/discovery.js';
import type { SecurityWebOptions } from '../web-options.js';
import type { Coverage, Way } from './coverage.js';
import type { ReportedRoute } from './security-report.js';
import { atMostDoubt, byMethodRules, byUrl, inAnyCase, throughAll, type Verdict } from './verdicts.js';
import { describeMethodRules, describeWays } from './wording.js';

type Transport = Exclude<ReportedRoute['transport'], 'http'>;

// Nest's number for @EventPattern().
const EVENT_HANDLER = 2;

/** The report's entries for resolvers, gateways and microservices. */
export class OtherTransports {
  constructor(
    private readonly coverage: Coverage,
    private readonly modules: ModulesContainer,
    private readonly methodSecurity: MethodSecurity,
    private readonly options: SecurityWebOptions,
    private readonly globalPrefix: string,
  ) {}

  list(): ReportedRoute[] {
    const provided = [...providedIn(this.modules)];
    const gateways = [...new Set(provided.map(({ metatype }): unknown => metatype).filter(isGateway))];
    const graphqlWays = provided
      .filter(({ token }) => token === 'GqlModuleOptions')
      .flatMap(({ instance }) => this.graphqlWays(instance));
    // Nest also serves a resolver that a factory has made.
    const types = provided.map(({ metatype, instance }): unknown =>
      isClass(metatype) ? metatype : Object.getPrototypeOf(instance ?? {})?.constructor,
    );
    return [
      ...gateways.flatMap((type) => this.ofGateway(type, gateways)),
      ...[...new Set(types)].filter(isClass).flatMap((type) => this.ofCalls(type, graphqlWays)),
    ];
  }

  private ofGateway(type: Class, all: readonly Class[]): ReportedRoute[] {
    const ways = this.gatewayWays(type);
    const door = this.doorOf(type);
    // A client must pass the rules of every gateway at its address, unless an adapter keeps them apart.
    const neighbours = all.filter((other) => addressOf(other) === addressOf(type));
    const atDoor = throughAll([byRules(door), ...neighbours.map((other) => atMostDoubt(byRules(this.doorOf(other))))]);
    const messages = methodKeys(type.prototype).flatMap((key) => {
      const read = (name: string): unknown => Reflect.getMetadata(name, type.prototype[key]);
      if (!read('websockets:message_mapping')) return [];
      return this.entry(
        'ws',
        'MESSAGE',
        asText(read('message')),
        this.methodSecurity.policyOf(type, key),
        ways,
        atDoor,
      );
    });
    return [
      this.entry('ws', 'CONNECT', String(gatewayOptionsOf(type).namespace ?? '/'), door, ways, atDoor),
      ...messages,
    ];
  }

  private ofCalls(type: Class, graphqlWays: readonly Way[]): ReportedRoute[] {
    return methodKeys(type.prototype).flatMap((key) => {
      const read = <T>(name: string): T | undefined => Reflect.getMetadata(name, type.prototype[key]);
      const policy = (): MethodPolicy => this.methodSecurity.policyOf(type, key);
      const kind = read('microservices:handler_type') === EVENT_HANDLER ? 'EVENT' : 'MESSAGE';
      const entries = (read<unknown[]>('microservices:pattern') ?? []).map((pattern) =>
        this.entry('rpc', kind, asText(pattern), policy(), this.messageWays()),
      );
      const field = fieldOf(type, key);
      return field ? [...entries, this.entry('graphql', ...field, policy(), graphqlWays)] : entries;
    });
  }

  /** @param atDoor - by the rules that a gateway's client must have passed before. */
  private entry(
    transport: Transport,
    method: string,
    path: string,
    policy: MethodPolicy,
    ways: readonly Way[],
    atDoor: Verdict = 'yes',
  ): ReportedRoute {
    const isUnsecured = this.options.unsecuredTransports?.includes(transport);
    // An adapter or driver may serve other paths than those that we can read, so a closed path proves nothing.
    const byPath = atMostDoubt(inAnyCase(ways.map((way) => byUrl(way, transport !== 'graphql'))));
    const methodRules = describeMethodRules(policy);
    // There, rules on methods see whichever caller the application has put in the context.
    const unchecked = methodRules.every((rule) => rule === '@PermitAll') ? 'yes' : 'depends';
    return {
      transport,
      method,
      path,
      handler: policy.name,
      ...describeWays(isUnsecured ? [] : ways),
      methodRules,
      anonymous: isUnsecured ? unchecked : throughAll([byPath, atDoor, byRules(policy)]),
    };
  }

  private doorOf(gateway: Class): MethodPolicy {
    return this.methodSecurity.policyOf(gateway, 'handleConnection');
  }

  private graphqlWays(options: unknown): Way[] {
    const { path = '/graphql', useGlobalPrefix } = (options ?? {}) as { path?: string; useGlobalPrefix?: boolean };
    return this.waysTo(['GET', 'POST'], `${useGlobalPrefix ? this.globalPrefix : ''}/${path}`);
  }

  /** With no `path`, socket.io serves the first and ws the second. */
  private gatewayWays(gateway: Class): Way[] {
    const { path } = gatewayOptionsOf(gateway);
    return (path ? [path, `${path}/`] : ['/socket.io/', '/']).flatMap((each) => this.waysTo('GET', each));
  }

  /** URL rules play no part in a message. */
  private messageWays(): Way[] {
    return this.waysTo('GET', this.options.microservices?.chainPath ?? '/').map((way) => ({ ...way, rule: undefined }));
  }

  private waysTo(method: string | string[], path: string): Way[] {
    const texts = `/${path}`.replace(/\/+/g, '/').slice(1).split('/');
    const segments = texts.map((text) => ({ kind: 'literal', text }) as const);
    return this.coverage.waysOf(method, segments);
  }
}

const byRules = (policy: MethodPolicy): Verdict => (policy.permitAll ? byMethodRules(policy) : 'no');

/** `undefined` if the method is no resolver. */
function fieldOf(type: Class, key: string | symbol): [kind: string, field: string] | undefined {
  const read = (name: string, target: object = type.prototype[key]): string | undefined =>
    Reflect.getMetadata(`graphql:${name}`, target);
  const [parent, isReference] = [read('resolver_type'), read('resolve_reference')];
  if (parent === undefined && !isReference && !read('resolve_property')) return undefined;
  const name = isReference ? '__resolveReference' : (read('resolver_name') ?? String(key));
  return /^(?:Query|Mutation|Subscription)$/.test(parent ?? '')
    ? [parent!.toUpperCase(), name]
    : ['FIELD', `${parent ?? read('resolver_type', type) ?? type.name}.${name}`];
}

function addressOf(gateway: Class): string {
  const { path = '', namespace = '' } = gatewayOptionsOf(gateway);
  const parts = [Reflect.getMetadata('port', gateway) ?? 0, path, namespace];
  return parts.map((each) => String(each).replace(/^\//, '')).join(' ');
}

function gatewayOptionsOf(gateway: Class): { readonly path?: string; readonly namespace?: string | RegExp } {
  return Reflect.getMetadata('websockets:gateway_options', gateway) ?? {};
}

function asText(pattern: unknown): string {
  return typeof pattern === 'object' && !(pattern instanceof RegExp)
    ? JSON.stringify(pattern)
    : String(pattern as string);
}
