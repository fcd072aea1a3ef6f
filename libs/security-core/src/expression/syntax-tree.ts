export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'matches' | 'between';
export type Arithmetic = '+' | '-' | '*' | '/' | '%' | '^';

/** Runs of one operator, and of steps, are lists: the tree is then no deeper than the text is nested. */
export type Node = { readonly position: number } & (
  | { readonly type: 'literal'; readonly value: string | number | bigint | boolean | null }
  | { readonly type: 'list'; readonly items: readonly Node[] }
  | { readonly type: 'name'; readonly name: string }
  | { readonly type: 'variable'; readonly name: string }
  | { readonly type: 'bean'; readonly name: string }
  | { readonly type: 'call'; readonly name: string; readonly args: readonly Node[] }
  | { readonly type: 'path'; readonly start: Node; readonly steps: readonly Step[] }
  | { readonly type: 'unary'; readonly operator: '!' | '-' | '+'; readonly operand: Node }
  | { readonly type: 'arithmetic'; readonly first: Node; readonly rest: readonly (readonly [Arithmetic, Node])[] }
  | { readonly type: 'comparison'; readonly operator: Comparison; readonly left: Node; readonly right: Node }
  | { readonly type: 'and' | 'or'; readonly operands: readonly Node[] }
  | { readonly type: 'elvis'; readonly value: Node; readonly fallback: Node }
  | { readonly type: 'ternary'; readonly condition: Node; readonly whenTrue: Node; readonly whenFalse: Node }
);

export type CollectionOperator = 'select' | 'first' | 'last' | 'project';

/** `safe` is `?.`: a null before it gives null. */
export type Step = { readonly position: number; readonly safe: boolean } & (
  | { readonly type: 'property'; readonly name: string }
  | { readonly type: 'method'; readonly name: string; readonly args: readonly Node[] }
  | { readonly type: 'index'; readonly key: Node }
  | { readonly type: CollectionOperator; readonly body: Node }
);

export type NodeOf<Type extends Node['type']> = Node & { readonly type: Type };
