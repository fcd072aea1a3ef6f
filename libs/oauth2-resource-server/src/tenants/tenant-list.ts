import { issuerOf, TENANT_PLACEHOLDER } from 'nest-security/oauth2-core';
import { Faults } from 'nest-security/security-core';
import { CANNOT_INTROSPECT, canIntrospect } from '../introspection/opaque-token-options.js';
import type { TenantOptions } from './tenant-options.js';

export interface ListedTenant {
  readonly options: TenantOptions;
  readonly place: string;
}

/** Finds a listed tenant by issuer, in constant time. It only routes: the tenant's own checks then compare exactly. */
export class TenantList {
  readonly all: readonly ListedTenant[];
  private readonly byIssuer = new Map<string, ListedTenant>();

  /** @throws {@link SecurityConfigurationError} */
  constructor(tenants: readonly TenantOptions[], place: string) {
    const faults = new Faults();
    this.all = tenants.map((options, index) => ({ options, place: `${place}[${index}]` }));
    for (const tenant of this.all) {
      const { jwt, opaqueToken } = tenant.options;
      const issuerUri = (jwt ?? opaqueToken)!.issuerUri!;
      if (opaqueToken && jwt) {
        faults.add(
          `${tenant.place}.opaqueToken`,
          'An opaque token names no issuer, so it would never get here. Use an authenticationManagerResolver.',
        );
      } else if (opaqueToken && !opaqueToken.introspector && !canIntrospect(opaqueToken)) {
        faults.add(`${tenant.place}.opaqueToken`, CANNOT_INTROSPECT);
      }

      for (const issuer of [issuerOf(issuerUri), ...(jwt?.additionalIssuers ?? [])]) {
        // A shared issuer stands for each of its allowed tenants, or with 'any' for itself.
        const shared = jwt?.allowedTenants
          ? issuer.replace(/\/(?:common|organizations)(?=\/|$)/, `/${TENANT_PLACEHOLDER}`)
          : issuer;
        const ids = Array.isArray(jwt?.allowedTenants) ? (jwt.allowedTenants as string[]) : [TENANT_PLACEHOLDER];
        for (const key of ids.map((id) => withoutSlash(shared.replace(TENANT_PLACEHOLDER, id)))) {
          const other = this.byIssuer.get(key);
          if (other && other !== tenant)
            faults.add(tenant.place, `${other.place} has the issuer ${key} too. Keep one.`);
          this.byIssuer.set(key, tenant);
        }
      }
    }
    faults.throwIfAny();
  }

  find(issuer: string, tenantId: unknown): ListedTenant | undefined {
    const key = withoutSlash(issuer);
    return (
      this.byIssuer.get(key) ??
      (typeof tenantId === 'string' && tenantId
        ? this.byIssuer.get(key.replace(tenantId, TENANT_PLACEHOLDER))
        : undefined)
    );
  }
}

const withoutSlash = (issuer: string): string => (issuer.endsWith('/') ? issuer.slice(0, -1) : issuer);
