import { PermissionEvaluator } from '../authorization/permission-evaluator.js';
import { RoleHierarchy } from '../authorization/role-hierarchy.js';
import type { Components } from '../components/components.js';
import { DEFAULT_LIMITS, type Limits } from '../configuration/limits.js';
import { Faults } from '../configuration/security-configuration-error.js';
import { SecurityEvents } from '../events/security-events.js';
import { OperatorLog } from '../logging/operator-log.js';
import { InMemorySecurityStore } from '../store/in-memory-security-store.js';
import { SecurityStore } from '../store/security-store.js';
import type { SecurityCoreOptions } from './core-options.js';

/**
 * What belongs to one application. Nothing of it is global, so two applications in one process stay apart.
 * @internal
 */
export class SecurityEnvironment {
  readonly limits: Limits;
  readonly log: OperatorLog = new OperatorLog();
  readonly hierarchy: RoleHierarchy;
  readonly notStarted: string = 'The application has not started: in a test, import SecurityModule and call init().';

  // Providers of the application, and so known only once it starts.
  isStarted = false;
  permissionEvaluator: PermissionEvaluator | undefined;
  private unchosenStore: SecurityStore | undefined = new InMemorySecurityStore();
  store: SecurityStore = this.unchosenStore!;
  readonly beans: Map<string, object> = new Map();

  constructor(
    private readonly options: SecurityCoreOptions = {},
    readonly events: SecurityEvents = new SecurityEvents(),
  ) {
    this.limits = { ...DEFAULT_LIMITS, ...options.limits };
    this.hierarchy = new RoleHierarchy(options.roleHierarchy);
  }

  async start(components: Components): Promise<void> {
    const { permissionEvaluator, expressionBeans = {} } = this.options;
    const faults = new Faults();
    this.permissionEvaluator = await components
      .resolveOrPublished(permissionEvaluator, PermissionEvaluator, 'permissionEvaluator', 'hasPermission')
      .catch(faults.keep);
    this.store =
      (await components.resolveOrPublished(this.options.store, SecurityStore, 'store', 'add').catch(faults.keep)) ??
      this.store;
    for (const [name, component] of Object.entries(expressionBeans)) {
      await components
        .resolve(component, `expressionBeans.${name}`)
        .then((bean) => this.beans.set(name, bean), faults.keep);
    }
    faults.throwIfAny();
    this.isStarted = true;
  }

  /** Warns once if, in production, state is kept in a store that nobody chose. */
  noteState(what: string): void {
    if (this.store !== this.unchosenStore) return;
    this.unchosenStore = undefined;
    if (process.env.NODE_ENV !== 'production') return;
    this.log.advise(
      'store_in_memory',
      `This process keeps ${what} in its memory: a restart loses them, and other instances do not see them. Set store to a RedisSecurityStore or a PostgresSecurityStore, or to an InMemorySecurityStore if you mean it.`,
    );
  }

  /** Why `hasPermission` with this many arguments could not be answered, if it could not. */
  findPermissionFault(argumentCount: number): string | undefined {
    if (!this.permissionEvaluator) {
      return `hasPermission() needs a PermissionEvaluator. ${this.isStarted ? 'Set the option permissionEvaluator.' : this.notStarted}`;
    }
    if (argumentCount !== 3 || this.permissionEvaluator.hasPermissionById) return undefined;
    return 'With an id and a type, hasPermission() needs the method hasPermissionById on the PermissionEvaluator. Add it.';
  }
}
