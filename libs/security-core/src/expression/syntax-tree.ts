export type Node = { readonly position: number } & (
  | { readonly type: 'literal'; readonly value: string | boolean }
  | { readonly type: 'name'; readonly name: string }
  | { readonly type: 'call'; readonly name: string; readonly args: readonly Node[] }
  | { readonly type: 'not'; readonly operand: Node }
  | { readonly type: 'and' | 'or'; readonly operands: readonly Node[] }
);

export type NodeOf<Type extends Node['type']> = Node & { readonly type: Type };
