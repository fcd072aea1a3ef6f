import { type RequestMethod, VersioningType } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import type { Handler } from '../authorization/handlers.js';
import { originOf } from '../authorization/public-handler-check.js';
import type { ControllerRoute } from '../gate/route-table.js';
import { templateOf } from '../gate/router-pattern.js';

const VERSION = '__version__';
const MODULE_PATH = '__module_path__';

/** Finds the controller behind a route that Nest has registered. */
export class RouteOwners {
  private readonly byMethod = new Map<unknown, Handler[]>();
  private readonly byTemplate = new Map<readonly Handler[], Map<string, Handler[]>>();
  private readonly homes = new Map<unknown, object[]>();

  constructor(
    handlers: readonly Handler[],
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    // A controller that two modules list comes twice.
    for (const handler of new Map(handlers.map((each) => [each.policy, each])).values())
      append(this.byMethod, handler.method, handler);
    for (const { metatype, controllers } of modules.values())
      for (const type of controllers.keys()) append(this.homes, type, metatype);
  }

  /** Controllers that inherit one method give the router the same metadata, so only their paths tell them apart. */
  of(route: ControllerRoute): readonly Handler[] {
    const all = this.byMethod.get(originOf(route.handler)) ?? [];
    return all.length < 2 ? all : (this.indexOf(all).get(templateOf(route.path)) ?? all);
  }

  /** Unless the path shows it. */
  versionOf({ type, method }: Handler): string | undefined {
    const versioning = this.config.getVersioning();
    if (!versioning || versioning.type === VersioningType.URI) return undefined;
    const version: string | symbol | (string | symbol)[] | undefined =
      Reflect.getMetadata(VERSION, method) ?? Reflect.getMetadata(VERSION, type) ?? versioning.defaultVersion;
    const names = [version ?? []].flat().map((each) => (typeof each === 'string' ? each : 'neutral'));
    return names.join(',') || undefined;
  }

  private indexOf(heirs: readonly Handler[]): Map<string, Handler[]> {
    let index = this.byTemplate.get(heirs);
    if (index) return index;
    this.byTemplate.set(heirs, (index = new Map()));
    for (const heir of heirs) for (const path of this.pathsOf(heir)) append(index, templateOf(path), heir);
    return index;
  }

  private pathsOf({ type, method }: Handler): string[] {
    const { config, modules } = this;
    const versioningOptions = config.getVersioning();
    const verb: RequestMethod = Reflect.getMetadata('method', method);
    return (this.homes.get(type) ?? []).flatMap((metatype) =>
      new RoutePathFactory(config).create(
        {
          globalPrefix: config.getGlobalPrefix().replace(/^(?=[^/])/, '/'),
          modulePath:
            Reflect.getMetadata(MODULE_PATH + modules.applicationId, metatype) ??
            Reflect.getMetadata(MODULE_PATH, metatype),
          ctrlPath: Reflect.getMetadata('path', type),
          methodPath: Reflect.getMetadata('path', method),
          controllerVersion: Reflect.getMetadata(VERSION, type) ?? versioningOptions?.defaultVersion,
          methodVersion: Reflect.getMetadata(VERSION, method),
          versioningOptions,
        },
        verb,
      ),
    );
  }
}

function append<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  if (!lists.get(key)?.push(value)) lists.set(key, [value]);
}
