import { Inject, Injectable, Scope } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { configurationError } from '../configuration/security-configuration-error.js';
import { describeError } from '../logging/operator-log.js';
import { type Class, hasMethod, isClass } from './component.js';

/**
 * The token of the module class that the application imports.
 * @internal
 */
export const ENTRY_MODULE = Symbol('nest-security.entry-module');

const START_HOOKS = ['onModuleInit', 'onApplicationBootstrap'];

const REQUEST_SCOPED =
  'is request-scoped, or depends on a provider that is. Security components serve every request: make it a singleton.';

/**
 * Finds or creates the components that options name. Usable once Nest has made the application's providers.
 * @internal
 */
@Injectable()
export class Components {
  private readonly created = new Map<Class, Promise<object>>();
  private readonly providers = new WeakMap<object, ReturnType<Components['findProviders']>>();
  private isRunning = false;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly moduleRef: ModuleRef,
    @Inject(ENTRY_MODULE) private readonly entryModule: unknown,
  ) {}

  /** The instance for an option, which must have one of `methods`. A plain function stands for the first. */
  async resolve<T extends object>(component: unknown, place: string, ...methods: string[]): Promise<T> {
    if (!isClass(component)) return (typeof component === 'function' ? { [methods[0]!]: component } : component) as T;
    const instance = this.published(component, place) ?? (await this.create(component, place));
    if (methods.length > 0 && !methods.some((name) => hasMethod(instance, name))) {
      throw configurationError(place, `${component.name} has no method ${methods.join(' or ')}.`);
    }
    return instance as T;
  }

  /** The option's component; without one, what the application provides for the extension point. */
  async resolveOrPublished<T extends object>(
    component: unknown,
    extensionPoint: Class<T>,
    place: string,
    method: keyof T & string,
  ): Promise<T | undefined> {
    return component === undefined ? this.published(extensionPoint, place) : this.resolve<T>(component, place, method);
  }

  /** What some module provides under this token. */
  published<T extends object>(token: Class<T>, place: string): T | undefined {
    const providers = this.providersOf(token).filter(({ provider }) => !provider.isTransient);
    if (providers.some(({ provider }) => !provider.isDependencyTreeStatic())) {
      throw configurationError(place, `${token.name} ${REQUEST_SCOPED}`);
    }
    if (new Set(providers.map(({ provider }) => provider.instance)).size > 1) {
      const modules = providers.map(({ module }) => module.name).join(' and ');
      throw configurationError(place, `${modules} each provide their own ${token.name}. Provide it in one module.`);
    }
    return providers[0]?.provider.instance as T | undefined;
  }

  // Nest calls no hook on what we create. These start late, when all that they depend on is ready.
  async onApplicationBootstrap(): Promise<void> {
    this.isRunning = true;
    const earlier = [...this.created.values()];
    for (const hook of START_HOOKS) await this.callHook(hook, undefined, earlier);
  }

  onModuleDestroy(): Promise<void> {
    return this.callHook('onModuleDestroy');
  }

  beforeApplicationShutdown(signal?: string): Promise<void> {
    return this.callHook('beforeApplicationShutdown', signal);
  }

  onApplicationShutdown(signal?: string): Promise<void> {
    return this.callHook('onApplicationShutdown', signal);
  }

  private async callHook(name: string, signal?: string, creations = [...this.created.values()]): Promise<void> {
    for (const creation of creations) {
      const instance = await creation.catch(() => undefined);
      if (hasMethod(instance, name)) await Reflect.apply(instance[name]!, instance, [signal]);
    }
  }

  /** Remembered for classes, since tenants ask at run time. */
  private providersOf(token: unknown) {
    if (typeof token !== 'function') return this.findProviders(token);
    if (!this.providers.has(token)) this.providers.set(token, this.findProviders(token));
    return this.providers.get(token)!;
  }

  private findProviders(token: unknown) {
    return [...this.modules.values()].flatMap((module) => {
      const provider = module.providers.get(token as string);
      return provider ? [{ module, provider }] : [];
    });
  }

  private create(type: Class, place: string): Promise<object> {
    let instance = this.created.get(type);
    if (!instance)
      this.created.set(
        type,
        (instance = this.isRunning ? this.instantiateLate(type, place) : this.instantiate(type, place)),
      );
    return instance;
  }

  /** For options that come at run time, such as a new tenant's. */
  private async instantiateLate(type: Class, place: string): Promise<object> {
    try {
      const instance = await this.instantiate(type, place);
      for (const hook of START_HOOKS) await this.callHook(hook, undefined, [Promise.resolve(instance)]);
      return instance;
    } catch (error) {
      this.created.delete(type);
      throw error;
    }
  }

  private async instantiate(type: Class, place: string): Promise<object> {
    if (this.needsRequest(type)) throw configurationError(place, `${type.name} ${REQUEST_SCOPED}`);
    // A transient provider stands for a class that each user gets an instance of.
    const [transient] = this.providersOf(type);
    try {
      if (transient) return await this.moduleRef.resolve(type, undefined, { strict: false });
      return await this.importerRef().create(type as new () => object);
    } catch (error) {
      throw configurationError(
        place,
        `${type.name} could not be created. List it in the providers of a module that can see its dependencies.\n` +
          describeError(error),
      );
    }
  }

  private needsRequest(type: Class): boolean {
    const metadata = <T>(key: string): T | undefined => Reflect.getMetadata(key, type);
    const dependencies = [
      ...(metadata<unknown[]>('design:paramtypes') ?? []),
      ...(metadata<{ param: unknown }[]>('self:paramtypes') ?? []).map(({ param }) => param),
      ...(metadata<{ type: unknown }[]>('self:properties_metadata') ?? []).map((property) => property.type),
    ];
    return (
      metadata<{ scope?: Scope }>('scope:options')?.scope === Scope.REQUEST ||
      dependencies
        .flatMap((token) => this.providersOf(token))
        .some(({ provider }) => !provider.isDependencyTreeStatic())
    );
  }

  /** The module that imports ours, so that a created class sees the same providers as its neighbours there. */
  private importerRef(): ModuleRef {
    const importer = [...this.modules.values()].find((module) =>
      [...module.imports].some((imported) => imported.metatype === this.entryModule),
    );
    return importer?.getProviderByKey<ModuleRef>(ModuleRef).instance ?? this.moduleRef;
  }
}
