import type { ModulesContainer } from '@nestjs/core';
import { Injector } from '@nestjs/core/injector/injector.js';
import { AccessDeniedException } from 'nest-security/security-core';
import { providedIn } from './discovery.js';

/** The applications of this process, so that a hook on a prototype can tell whose handler it has. */
export class Applications<Owner extends { readonly modules: ModulesContainer }> {
  private readonly running = new Set<Owner>();
  private readonly byModule = new WeakMap<object, Owner>();
  private readonly known = new WeakMap<object, Owner | undefined>();
  private isWatching = false;

  add(owner: Owner): void {
    this.running.add(owner);
    for (const module of owner.modules.values()) this.byModule.set(module, owner);
    if (!this.isWatching) this.watchScopedInstances();
  }

  /** @returns `undefined` if the instance's application does not import us. */
  ownerOf(instance: object): Owner | undefined {
    if (this.known.has(instance)) return this.known.get(instance);
    const provided = [...this.running].flatMap((owner) =>
      [...providedIn(owner.modules)].map((wrapper) => ({ owner, wrapper })),
    );
    const owner = provided.find(({ wrapper }) => wrapper.instance === instance)?.owner;
    // A scoped instance that came by some other way must not pass for a stranger's.
    const mayBeOurs = provided.some(
      ({ wrapper }) =>
        wrapper.metatype === instance.constructor && (wrapper.isTransient || !wrapper.isDependencyTreeStatic()),
    );
    if (!owner && mayBeOurs) throw new AccessDeniedException(undefined, { code: 'ambiguous_application' });
    this.known.set(instance, owner);
    return owner;
  }

  /** Its handlers stay closed while it drains. */
  retire(owner: Owner): void {
    for (const { instance } of providedIn(owner.modules)) this.remember(instance, owner);
    this.running.delete(owner);
  }

  /** No module holds a request-scoped instance, so only the call that makes it can say whose it is. */
  private watchScopedInstances(): void {
    this.isWatching = true;
    const madeIn = (module: object, instance: unknown): void => {
      if (!this.known.has(instance as object)) this.remember(instance, this.byModule.get(module));
    };
    // oxlint-disable-next-line typescript/unbound-method
    const { loadPerContext } = Injector.prototype;
    Injector.prototype.loadPerContext = async function (placeholder, module, ...rest) {
      const instance = await loadPerContext.call(this, placeholder, module, ...rest);
      madeIn(module, instance);
      return instance as typeof placeholder;
    };
  }

  private remember(instance: unknown, owner: Owner | undefined): void {
    if (typeof instance === 'object' && instance) this.known.set(instance, owner);
  }
}
