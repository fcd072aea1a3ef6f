interface Node<T> {
  readonly children: Map<string, Node<T>>;
  /** Those with this prefix or a shorter one, in their first order. */
  readonly candidates: T[];
}

/** Narrows an ordered list to the items whose literal prefix fits a path, so a long list costs no more than a short. */
export class PrefixIndex<T> {
  private readonly root: Node<T> = { children: new Map(), candidates: [] };

  add(prefix: readonly string[], item: T): void {
    let node = this.root;
    for (const key of prefix) {
      let child = node.children.get(key);
      if (!child) node.children.set(key, (child = { children: new Map(), candidates: [...node.candidates] }));
      node = child;
    }
    const below = [node];
    for (const { candidates, children } of below) {
      candidates.push(item);
      for (const child of children.values()) below.push(child);
    }
  }

  candidates(keys: readonly string[]): readonly T[] {
    let node = this.root;
    for (let index = 0; index < keys.length && node.children.size > 0; index++) {
      const child = node.children.get(keys[index]!);
      if (!child) break;
      node = child;
    }
    return node.candidates;
  }
}
