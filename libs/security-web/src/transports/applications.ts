import type { ModulesContainer } from '@nestjs/core';
import { AccessDeniedException, scopes, type SecurityEnvironment } from 'nest-security/security-core';
import { providedIn } from './discovery.js';

/** The running applications of this process, so that a hook on a prototype can tell whose handler it has. */
export class Applications<
  Owner extends { readonly modules: ModulesContainer; readonly environment: SecurityEnvironment },
> {
  readonly running = new Set<Owner>();
  private readonly known = new WeakMap<object, Owner | undefined>();
  private readonly scopedTypes = new WeakMap<Owner, ReadonlySet<unknown>>();

  /** @returns `undefined` if the instance's application does not import us. */
  ownerOf(instance: object): Owner | undefined {
    if (this.known.has(instance)) return this.known.get(instance);
    const all = [...this.running];
    const scoped = all.filter((owner) => this.scopedTypesOf(owner).has(instance.constructor));
    // Only its class tells whose a request-scoped instance is.
    if (scoped.length === 1) return scoped[0];
    const owner =
      all.find(({ modules }) => [...providedIn(modules)].some((each) => each.instance === instance)) ??
      scoped.find(({ environment }) => environment === scopes.getStore()?.environment);
    if (!owner && scoped.length > 0) throw new AccessDeniedException(undefined, { code: 'ambiguous_application' });
    this.known.set(instance, owner);
    return owner;
  }

  /** Its handlers stay closed while it drains. */
  retire(owner: Owner): void {
    for (const { instance } of providedIn(owner.modules))
      if (typeof instance === 'object' && instance) this.known.set(instance, owner);
    this.running.delete(owner);
  }

  private scopedTypesOf(owner: Owner): ReadonlySet<unknown> {
    if (!this.scopedTypes.has(owner)) {
      const scoped = [...providedIn(owner.modules)].filter(
        (each) => each.isTransient || !each.isDependencyTreeStatic(),
      );
      this.scopedTypes.set(owner, new Set(scoped.map(({ metatype }) => metatype)));
    }
    return this.scopedTypes.get(owner)!;
  }
}
