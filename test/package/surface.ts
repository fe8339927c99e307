/** What the entry points export, as TypeScript sees it. */
import ts from 'typescript';

/** Each entry point and its module, below sdk/ or dist/. */
export const ENTRIES = {
  dao2: 'index',
  'dao2/member': 'wallet/index',
  'dao2/node': 'node',
  'dao2/protocol': 'protocol/index',
  'dao2/testing': 'testing/index',
};

export interface Export {
  name: string;
  /** False for a type. */
  runtime: boolean;
  /** A function's signature, a constant's type, or the members or choices of a type, one a line. */
  lines: string[];
}

const FORMAT = ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;

export function exportsOf(program: ts.Program, file: string): Export[] {
  const checker = program.getTypeChecker();
  const text = (type: ts.Type): string => checker.typeToString(type, undefined, FORMAT);

  const membersOf = (type: ts.Type, prefix = ''): string[] =>
    type
      .getProperties()
      .filter(isPublic)
      .map((member) => {
        const optional = member.flags & ts.SymbolFlags.Optional ? '?' : '';
        const type = text(checker.getTypeOfSymbol(member));
        return `${prefix}${member.name}${optional}: ${optional ? type.replace(/ \| undefined$/, '') : type}`;
      });

  const describe = (symbol: ts.Symbol): string[] => {
    if (!(symbol.flags & ts.SymbolFlags.Type)) return [text(checker.getTypeOfSymbol(symbol))];
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    if (type.isUnion()) return type.types.map(text);
    const statics =
      symbol.flags & ts.SymbolFlags.Class ? membersOf(checker.getTypeOfSymbol(symbol), 'static ') : [];
    return [...statics, ...membersOf(type)];
  };

  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .map((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      return {
        name: exported.name,
        runtime: (symbol.flags & ts.SymbolFlags.Value) !== 0,
        lines: describe(symbol).sort(),
      };
    })
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Leaves out what is private or internal, and what the platform gives to every class or error. */
function isPublic({ name, declarations = [] }: ts.Symbol): boolean {
  const isPlatform = declarations.some((node) =>
    /\/(typescript|@types)\//.test(node.getSourceFile().fileName),
  );
  const isHidden = declarations.some(
    (node) =>
      ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier ||
      ts.getJSDocTags(node).some(({ tagName }) => tagName.text === 'internal'),
  );
  return !isPlatform && !isHidden && !name.startsWith('#') && name !== 'prototype';
}

/** The errors in `file`, or else in the whole program, as tsc prints them. */
export function typeErrors(program: ts.Program, file?: string): string {
  return ts.formatDiagnostics(
    ts.getPreEmitDiagnostics(program, file ? program.getSourceFile(file) : undefined),
    {
      getCanonicalFileName: (name) => name,
      getCurrentDirectory: () => process.cwd(),
      getNewLine: () => '\n',
    },
  );
}
