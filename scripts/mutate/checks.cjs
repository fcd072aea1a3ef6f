// Finds the checks in a source file. A check is one condition that makes code throw, report a fault or leave early,
// or one operand of a returned `a && b`. To remove it is to give it the value that lets the code go on.
const ts = require('typescript');

const { AmpersandAmpersandToken: AND, BarBarToken: OR, ExclamationToken: NOT } = ts.SyntaxKind;

function leaves(statement) {
  if (ts.isBlock(statement)) return statement.statements.length > 0 && leaves(statement.statements.at(-1));
  if (ts.isExpressionStatement(statement)) return /^(?:fault|faults\.add|reject)\(/.test(statement.getText());
  return ts.isThrowStatement(statement) || ts.isReturnStatement(statement) || ts.isContinueStatement(statement);
}

const joins = (node, operator) => ts.isBinaryExpression(node) && node.operatorToken.kind === operator;

function* partsOf(node, forced) {
  if (ts.isParenthesizedExpression(node)) yield* partsOf(node.expression, forced);
  else if (ts.isPrefixUnaryExpression(node) && node.operator === NOT) yield* partsOf(node.operand, !forced);
  else if (joins(node, forced ? AND : OR)) for (const side of [node.left, node.right]) yield* partsOf(side, forced);
  else yield { node, forced };
}

/** @returns `{ id, start, end, forced, text }` for each. */
exports.checksIn = (path, source) => {
  const file = ts.createSourceFile(path, source, ts.ScriptTarget.Latest, true);
  const found = [];
  (function visit(node) {
    const result = ts.isReturnStatement(node) ? node.expression : ts.isArrowFunction(node) ? node.body : undefined;
    if (ts.isIfStatement(node) && leaves(node.thenStatement)) found.push(...partsOf(node.expression, false));
    const bare = result && (ts.isParenthesizedExpression(result) ? result.expression : result);
    if (bare && joins(bare, AND)) found.push(...partsOf(bare, true));
    ts.forEachChild(node, visit);
  })(file);
  return found.map(({ node, forced }) => {
    const { line, character } = file.getLineAndCharacterOfPosition(node.getStart());
    const text = node.getText().replace(/\s+/g, ' ');
    return { id: `${path}:${line + 1}:${character + 1}`, start: node.getStart(), end: node.end, forced, text };
  });
};
