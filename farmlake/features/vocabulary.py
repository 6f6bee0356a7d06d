"""Names for kinds of node, type and call. None of them holds a user's identifier."""

from farmlake.ir.syntax import Node
from farmlake.ir.types import POINTER
from farmlake.mutation.expressions import OPERATOR_NAMES, step_name

_KINDS = {
    "ArraySubscriptExpr": "subscript",
    "CallExpr": "call",
    "CStyleCastExpr": "cast",
    "ConditionalOperator": "choice",
    "BinaryConditionalOperator": "choice",
    "MemberExpr": "member",
    "StringLiteral": "string",
    "UnaryExprOrTypeTraitExpr": "sizeof",
    "VarDecl": "declaration",
    "ReturnStmt": "return",
    "BreakStmt": "break",
    "ContinueStmt": "continue",
    "GotoStmt": "goto",
    "IndirectGotoStmt": "goto",
    "DeclRefExpr": "variable",
}
_BINARY = OPERATOR_NAMES | {"=": "assign", "&&": "land", "||": "lor", ",": "comma"}
_UNARY = {"-": "neg", "~": "compl", "!": "not", "*": "deref", "&": "address"}
_CALLEES = {
    "output": "printf fprintf puts fputs putchar putc fputc fwrite write vprintf vfprintf perror",
    "input": "scanf fscanf sscanf gets fgets getchar getc fgetc fread read getline",
    "math": "abs labs llabs fabs sqrt sqrtl pow powl floor ceil round log log2 log10 exp sin cos "
    "tan acos asin atan atan2 hypot fmod fmax fmin",
    "text": "strlen strcmp strncmp memcmp strchr strrchr strstr atoi atol atoll atof strtol "
    "strtod tolower toupper",
    "copy": "memset memcpy memmove strcpy strncpy strcat strncat sprintf snprintf",
    "heap": "malloc calloc realloc free",
    "sort": "qsort bsearch",
    "exit": "exit _exit abort longjmp",
}
_CALLEE_CLASS = {name: kind for kind, names in _CALLEES.items() for name in names.split()}


def kind_of(node: Node) -> str:
    if node.is_literal:
        return "literal"
    if node.is_step:
        return step_name(node)
    if node.kind == "CompoundAssignOperator":
        return f"{OPERATOR_NAMES[node.op[:-1]]}_assign"
    if node.kind == "BinaryOperator":
        return _BINARY[node.op]
    if node.kind == "UnaryOperator":
        return _UNARY.get(node.op, "other")
    return _KINDS.get(node.kind, "other")


def type_of(node: Node) -> str:
    if node.ctype is None:
        return "void" if node.type_name in ("void", "") else "aggregate"
    return "pointer" if node.ctype is POINTER else node.ctype.name


def callee_class(node: Node) -> str:
    return _CALLEE_CLASS.get(node.callee, "other") if node.kind == "CallExpr" else "none"


def operands(node: Node) -> list[Node]:
    if node.kind == "StmtExpr":
        return []
    return node.children[1:] if node.callee else node.children
