/** One thing that is wrong with the set-up. */
export interface ConfigurationFault {
  /** An option's path, such as `resourceServer.jwt.issuerUri`, or a class and method. */
  readonly place: string;
  /** What is wrong, and the fix. */
  readonly message: string;
}

/** Stops start-up, and lists every fault that was found. */
export class SecurityConfigurationError extends Error {
  /** The class's name. */
  override readonly name: string = 'SecurityConfigurationError';
  /** The same for every fault of configuration. */
  readonly code: string = 'invalid_configuration';
  /** Each with its place in the options. */
  declare readonly faults: readonly ConfigurationFault[];

  constructor(faults: readonly ConfigurationFault[]) {
    const lines = faults.map(({ place, message }) => `  - ${place}: ${message.replaceAll('\n', '\n      ')}`);
    super(['[invalid_configuration] The security set-up needs fixing:', ...lines].join('\n'));
    Object.defineProperty(this, 'faults', { value: faults });
  }
}

/** @internal */
export function configurationError(place: string, message: string): SecurityConfigurationError {
  return new SecurityConfigurationError([{ place, message }]);
}

/**
 * Gathers the faults of several start-up steps, so that one failed start shows them all.
 * @internal
 */
export class Faults {
  private readonly found = new Map<string, ConfigurationFault>();

  add(place: string, message: string): void {
    this.found.set(`${place}\n${message}`, { place, message });
  }

  /** Keeps a configuration error, and throws any other. */
  readonly keep = (error: unknown): undefined => {
    if (!(error instanceof SecurityConfigurationError)) throw error;
    for (const { place, message } of error.faults) this.add(place, message);
  };

  collect<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      return this.keep(error);
    }
  }

  get any(): boolean {
    return this.found.size > 0;
  }

  throwIfAny(): void {
    if (this.any) throw new SecurityConfigurationError([...this.found.values()]);
  }
}
