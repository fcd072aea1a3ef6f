/** One way into the application, and what protects it. */
export interface ReportedRoute {
  /** `ws` is a WebSocket gateway, and `rpc` a microservice. */
  readonly transport: 'http' | 'graphql' | 'ws' | 'rpc';
  /** The HTTP method or `ALL`. On other transports `QUERY`, `MUTATION`, `SUBSCRIPTION`, `FIELD`, `CONNECT`, `MESSAGE` or `EVENT`. */
  readonly method: string;
  /** The whole path, as the router has it. On other transports the field, message or pattern. */
  readonly path: string;
  /** Set if a header or the like picks the version, and not the path. */
  readonly version?: string;
  /**
   * Such as `OrdersController.list`. It is `(mechanism)` for an endpoint such as logout, and `(no controller)` for a URL
   * rule that may let anonymous callers reach Swagger, static files or a mounted app.
   */
  readonly handler: string;
  /** The `securityMatcher` of each chain that may get its requests. `(none)` denies. */
  readonly chains: readonly string[];
  /** Those that may decide, in their order. `(none)` ends the list if they leave requests to the default. */
  readonly urlRules: readonly string[];
  /** The handler's, with those of its class. */
  readonly methodRules: readonly string[];
  /**
   * Whether these rules admit a caller whom no filter has authenticated. `no` is certain. It is `depends` if the path,
   * the method, the arguments or your own code decide.
   */
  readonly anonymous: 'yes' | 'no' | 'depends';
}

/**
 * Every route with its rules, sorted. Inject it anywhere, and read it once the application has been initialised.
 *
 * @example
 * ```ts
 * await app.init();
 * expect(app.get(SecurityReport).toJSON()).toMatchSnapshot();
 * ```
 */
export abstract class SecurityReport {
  /**
   * One entry for each route, sorted by transport, path and method. It is worked out anew for each call.
   * @throws {@link SecurityConfigurationError} before `app.init()`.
   */
  abstract toJSON(): ReportedRoute[];
  /** The same as a table. */
  abstract toString(): string;
}
