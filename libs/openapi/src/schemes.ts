import type { ScopeChoices } from 'nest-security/security-core';
import { type Document, isVersion30, type Requirement, type Scheme } from './document.js';
import { type ChainOptions, type Mechanism, mechanismsOf } from './mechanisms.js';

/** The schemes of one document: those that it declares, and those of the chains that its operations meet. */
export class Schemes {
  private readonly all: Map<string, Scheme>;
  private readonly byChain: readonly (readonly Mechanism[])[];

  constructor(
    private readonly document: Document,
    chains: readonly ChainOptions[],
    baseUrl: string | undefined,
  ) {
    this.all = new Map(Object.entries(document.components?.securitySchemes ?? {}));
    // Chains that differ in a mechanism, say in its provider, get `oauth2` and `oauth2_2`.
    const forms = new Map<string, string[]>();
    const numbered = (mechanism: Mechanism): Mechanism => {
      const { name } = mechanism;
      const form = JSON.stringify(mechanism.scheme);
      forms.set(name, [...new Set([...(forms.get(name) ?? []), form])]);
      const index = forms.get(name)!.indexOf(form);
      return index === 0 ? mechanism : { ...mechanism, name: `${name}_${index + 1}` };
    };
    this.byChain = chains.map((chain) => mechanismsOf(chain, baseUrl, isVersion30(document)).map(numbered));
  }

  /** Adds the chain's schemes to the document, and gives one requirement for each way to get in by them. */
  require(chain: number, choices: ScopeChoices): Requirement[] {
    return this.byChain[chain]!.flatMap(({ name, scheme: derived, hasScopes }) => {
      const scheme = this.all.get(name) ?? derived;
      const takesScopes = /^(?:oauth2|openIdConnect)$/.test(scheme.type) || !isVersion30(this.document);
      const ways = hasScopes && takesScopes ? choices : [[]];
      this.all.set(name, withScopes(scheme, ways.flat()));
      return ways.map((scopes) => ({ [name]: [...scopes] }));
    });
  }

  save(): void {
    const { document, all } = this;
    if (all.size > 0) document.components = { ...document.components, securitySchemes: Object.fromEntries(all) };
  }
}

/** A requirement may name only scopes that the flows list, and Swagger UI offers no others. */
function withScopes(scheme: Scheme, scopes: readonly string[]): Scheme {
  if (!scheme.flows) return scheme;
  const blank = Object.fromEntries(scopes.map((scope) => [scope, '']));
  const flows = Object.entries(scheme.flows).map(([name, flow]) => [
    name,
    flow && !name.startsWith('x-') ? { ...flow, scopes: { ...flow.scopes, ...blank, ...flow.scopes } } : flow,
  ]);
  return { ...scheme, flows: Object.fromEntries(flows) };
}
