import { types } from 'node:util';
import { Observable } from 'rxjs';
import { hasMethod } from '../components/component.js';
import { scopes } from '../context/security-context-holder.js';
import { UNSECURED } from '../expression/methods.js';
import { declarerOf, markInherited, type Method, methodKeys, ownMethod } from './class-hierarchy.js';
import { isRestriction, type MethodKey } from './declared-rules.js';
import { effectiveRules } from './effective-rules.js';
import { MethodPolicies } from './method-policies.js';
import { callSecured, type Returns } from './secured-call.js';

/** One secured method. It has several wrappers if other decorators sit between ours. */
interface Site {
  outermost: Method | undefined;
}

const sites = new WeakMap<object, Map<MethodKey, Site>>();
/** The method whose outer wrapper has checked the call that is on its way in, on the stack right now. */
let checked: Site | undefined;
const allWrappers = new WeakSet<Method>();

/**
 * Wraps the function that `holder` has, or is about to get, under `key`. The wrapper is on the prototype, so
 * request-scoped instances and self-calls go through it too.
 */
export function secure(method: Method, holder: object, key: MethodKey): Method {
  const ofHolder = sites.get(holder) ?? new Map<MethodKey, Site>();
  const site = ofHolder.get(key) ?? { outermost: undefined };
  if (site.outermost === method) return method;
  sites.set(holder, ofHolder.set(key, site));

  const forInnerWrapper = site.outermost && site;
  const proceed: Method = function (...args) {
    const before = checked;
    checked = forInnerWrapper;
    try {
      return method.apply(this, args);
    } finally {
      checked = before;
    }
  };

  let declarer: object | undefined;
  const returns = declaredResult(method, holder, key);
  const call: Method = function (...args) {
    // Reached any other way, as through a copy that was bound earlier, an inner wrapper checks for itself.
    if (checked === site && site.outermost !== wrapper) return proceed.apply(this, args);
    declarer ??= declarerOf(holder, key) ?? holder;
    const receiver: object = Object.prototype.isPrototypeOf.call(holder, this as object)
      ? Object.getPrototypeOf(this)
      : holder;
    const scope = scopes.getStore();
    const policy = MethodPolicies.forCall(this, receiver, scope).get(receiver, declarer, key);
    return callSecured(policy, proceed, returns, { target: this, args }, scope);
  };
  // An async method rejects and never throws, and other decorators can still tell that it is async.
  const wrapper: Method = isAsync(method)
    ? async function (...args) {
        return call.apply(this, args);
      }
    : call;

  disguise(wrapper, method);
  allWrappers.add(wrapper);
  Object.defineProperty(wrapper, UNSECURED, { value: proceed });
  site.outermost = wrapper;
  return wrapper;
}

function isAsync(method: Method): boolean {
  return types.isAsyncFunction(method) && !types.isGeneratorFunction(method);
}

/** The compiler's metadata still says `Promise` when another decorator has hidden an async method in a plain function. */
function declaredResult(method: Method, holder: object, key: MethodKey): Returns {
  const type: { prototype?: object } | undefined = Reflect.getOwnMetadata(
    'design:returntype',
    declarerOf(holder, key) ?? holder,
    key,
  );
  if (isAsync(method) || (hasMethod(type?.prototype, 'then') && !types.isGeneratorFunction(method))) return 'promise';
  return type === Observable ? 'observable' : 'value';
}

/**
 * Makes sure that every method which a rule reaches is wrapped, and that ours is the outermost wrapper, so that
 * another decorator's cache cannot answer first.
 * @returns the names of those methods.
 */
export function secureClass(prototype: object): MethodKey[] {
  return methodKeys(prototype).filter((key) => {
    const declarer = declarerOf(prototype, key)!;
    if (!effectiveRules(prototype, declarer, key).some(isRestriction)) return false;

    // The declaring class is changed only if it has a rule itself: its other subclasses may have none.
    const holder = effectiveRules(declarer, declarer, key).some(isRestriction) ? declarer : prototype;
    const method = ownMethod(holder, key) ?? (Reflect.get(holder, key) as Method);
    if (!ownMethod(holder, key)) {
      if (allWrappers.has(method)) return true;
      markInherited(holder, key);
    }
    Object.defineProperty(holder, key, { value: secure(method, holder, key), writable: true, configurable: true });
    return true;
  });
}

/**
 * Gives a wrapper the name, properties and metadata by which Nest knows the function inside it.
 * @internal
 */
export function disguise(wrapper: object, original: (...args: never[]) => unknown): void {
  Object.assign(wrapper, original);
  Object.defineProperty(wrapper, 'name', { value: original.name });
  Object.defineProperty(wrapper, 'length', { value: original.length });
  for (const key of Reflect.getOwnMetadataKeys(original)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, original), wrapper);
  }
}
