import { type AnyNode, type ClassExpression, type Expression, parseExpressionAt, type Pattern } from 'acorn';

/** A class as it was written, whatever decorators have done to it since. */
export interface ClassSource {
  /** Each instance method's parameters. */
  readonly methods: Map<string | symbol, readonly Pattern[]>;
  /** What each public field starts as. A computed name is given as it was written: `[KEY]`. */
  readonly fields: Map<string, Expression>;
}

const parsed = new WeakMap<object, ClassSource>();

export function sourceOf(prototype: object): ClassSource {
  let source = parsed.get(prototype);
  if (!source) parsed.set(prototype, (source = read(prototype.constructor)));
  return source;
}

function read(type: object): ClassSource {
  const source: ClassSource = { methods: new Map(), fields: new Map() };
  const text = typeof type === 'function' ? Function.prototype.toString.call(type) : '';
  const addField = (key: AnyNode, computed: boolean, start: Expression): void => {
    const name = nameOf(key, computed) ?? (computed ? `[${text.slice(key.start, key.end)}]` : undefined);
    if (name !== undefined) source.fields.set(name, start);
  };
  for (const member of membersOf(text)) {
    if (member.type === 'StaticBlock' || member.static) continue;
    if (member.type === 'PropertyDefinition') {
      if (member.value) addField(member.key, member.computed, member.value);
    } else if (member.kind === 'method') {
      const name = nameOf(member.key, member.computed);
      if (name !== undefined) source.methods.set(name, member.value.params);
    } else if (member.kind === 'constructor') {
      // Where the compiler puts fields, for targets before ES2022.
      for (const statement of member.value.body.body) {
        if (statement.type !== 'ExpressionStatement' || statement.expression.type !== 'AssignmentExpression') continue;
        const { left, right } = statement.expression;
        if (left.type === 'MemberExpression' && left.object.type === 'ThisExpression')
          addField(left.property, left.computed, right);
      }
    }
  }
  return source;
}

function membersOf(text: string): ClassExpression['body']['body'] {
  try {
    const options = { ecmaVersion: 'latest', allowImportExportEverywhere: true, checkPrivateFields: false } as const;
    const node = parseExpressionAt(text, 0, options);
    return node.type === 'ClassExpression' ? node.body.body : [];
  } catch {
    // No source, as for a native class. Its parameters then have no names, and a rule that uses one says so.
    return [];
  }
}

function nameOf(key: AnyNode, computed: boolean): string | undefined {
  if (key.type === 'Literal') return String(key.value);
  return key.type === 'Identifier' && !computed ? key.name : undefined;
}
