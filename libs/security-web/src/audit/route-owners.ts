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

  constructor(
    handlers: readonly Handler[],
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    for (const handler of handlers) {
      const others = this.byMethod.get(handler.method) ?? [];
      if (!others.some(({ policy }) => policy === handler.policy))
        this.byMethod.set(handler.method, [...others, handler]);
    }
  }

  /** Controllers that inherit one method give the router the same metadata, so only their paths tell them apart. */
  of(route: ControllerRoute): readonly Handler[] {
    const all = this.byMethod.get(originOf(route.handler)) ?? [];
    if (all.length < 2) return all;
    const fitting = all.filter((handler) => this.pathsOf(handler).map(templateOf).includes(templateOf(route.path)));
    return fitting.length > 0 ? fitting : all;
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

  private pathsOf({ type, method }: Handler): string[] {
    const { config, modules } = this;
    const versioningOptions = config.getVersioning();
    const verb: RequestMethod = Reflect.getMetadata('method', method);
    const homes = [...modules.values()].filter(({ controllers }) => controllers.has(type));
    return homes.flatMap(({ metatype }) =>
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
