/** Finds the checks in a source file by their shape, so that a new one cannot be missed, and says how to remove each. */
import ts from 'typescript';

export interface Mutant {
  file: string;
  line: number;
  /** `check`: a condition or a guard. `binding`: one input of a hash. */
  kind: 'check' | 'binding';
  start: number;
  end: number;
  from: string;
  to: string;
}

const GUARDS = /^(\w+\.)?(check|require|mustFit)\w*$/;
const HASHES = /^hash(ToScalar)?$/;
const REACTS = /\b(throw|return|continue)\b|\.(drop|push)\(/;
const { AmpersandAmpersandToken: AND, BarBarToken: OR } = ts.SyntaxKind;

export function findMutants(file: string, text: string): Mutant[] {
  const source = ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
  const mutants: Mutant[] = [];

  function replace(node: ts.Node, to: string, kind: Mutant['kind'] = 'check'): void {
    const start = node.getStart();
    const line = source.getLineAndCharacterOfPosition(start).line + 1;
    mutants.push({ file, line, kind, start, end: node.end, from: node.getText().replace(/\s+/g, ' '), to });
  }

  function visit(node: ts.Node): void {
    if (ts.isIfStatement(node) && REACTS.test(node.thenStatement.getText())) {
      replace(node.expression, 'false');
      if (node.elseStatement || ts.isContinueStatement(node.thenStatement)) replace(node.expression, 'true');
    }
    if (isLogical(node)) {
      for (const operand of [node.left, node.right].filter(isTest)) {
        replace(operand, String(node.operatorToken.kind === AND));
      }
    }
    if (ts.isCallExpression(node)) {
      const name = node.expression.getText();
      if (GUARDS.test(name) && ts.isExpressionStatement(node.parent)) replace(node, 'void 0');
      if (name === 'equalBytes' && !isCondition(node)) replace(node, 'true');
      if (HASHES.test(name)) for (const input of node.arguments.slice(1)) replace(input, '...[]', 'binding');
    }
    if (ts.isPropertyAssignment(node) || ts.isShorthandPropertyAssignment(node)) {
      const isStep = node.parent.properties.some((property) => property.name?.getText() === 'send');
      if (isStep && /^(echo|inputs|releasesSignature)$/.test(node.name.getText())) replace(node, '...{}');
      if (node.getText() === 'burn: true') replace(node, 'burn: false');
      if (node.getText() === 'burn: false') replace(node, 'burn: true');
    }
    ts.forEachChild(node, visit);
  }

  visit(source);
  return mutants;
}

function isLogical(node: ts.Node): node is ts.BinaryExpression {
  return ts.isBinaryExpression(node) && (node.operatorToken.kind === AND || node.operatorToken.kind === OR);
}

/** A comparison, a call or a negation. A bare name only guards against undefined. */
function isTest(node: ts.Node): boolean {
  return (
    !isLogical(node) &&
    (ts.isBinaryExpression(node) || ts.isCallExpression(node) || ts.isPrefixUnaryExpression(node))
  );
}

/** Whether another rule already removes this test. */
function isCondition(node: ts.Node): boolean {
  const parent = ts.isPrefixUnaryExpression(node.parent) ? node.parent.parent : node.parent;
  return ts.isIfStatement(parent) || isLogical(parent);
}
