// The smallest parts of expressions: columns, values, functions and collations.

#include "client/postgres/planner/translate.h"

#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/extension.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/pg_locale.h"

const RemoteColumn* ScannedColumn(const TableScan* scan, AttrNumber number) {
  if (scan->columns[number] == NULL) {
    RemoteColumn* const column = MemoryContextAlloc(scan->root->planner_cxt, sizeof(RemoteColumn));
    const MemoryContext before = MemoryContextSwitchTo(scan->root->planner_cxt);
    *column = ColumnOf(scan->table, number);
    MemoryContextSwitchTo(before);
    scan->columns[number] = column;
  }
  return scan->columns[number];
}

const RemoteColumn* ColumnNamedBy(const TableScan* scan, Expr* expression) {
  const Var* const var = (Var*)WithoutRelabeling(expression);
  const bool is_ours = IsA(var, Var) && var->varno == (int)scan->rel->relid && var->varattno > 0;
  return is_ours ? ScannedColumn(scan, var->varattno) : NULL;
}

static Term TagTerm(const char* key) {
  return (Term){kTag, kVarveText, psprintf("%s::tag", InQuotes('"', key)), key};
}

// Varve takes only some numbers for times, but any for an integer.
Term TimeTerm(Role role) { return (Term){role, kVarveInt64, "time::integer"}; }

Term FieldTerm(const Scope* scope, const char* name, VarveType type) {
  DeclareField(scope->query, name, type);
  return (Term){kField, type, psprintf("%s::field", InQuotes('"', name))};
}

static bool ColumnTerm(const Scope* scope, const RemoteColumn* column, Term* term) {
  if (column->role == kTime || column->role == kTimeNs) {
    *term = TimeTerm(column->role);
  } else if (column->role == kDevice) {
    *term = (Term){kDevice, kVarveText, "device"};
  } else if (column->role == kTag) {
    *term = TagTerm(column->name);
  } else if (column->role == kField && column->sql_type != BYTEAOID) {
    *term = FieldTerm(scope, column->name, column->type);
  } else if (column->role == kValue && scope->scan->only_field != NULL) {
    *term = FieldTerm(scope, scope->scan->only_field, kVarveDouble);
  } else {
    return false;
  }
  return true;
}

static bool CastTerm(const Scope* scope, const FuncExpr* cast, Term* term) {
  const Oid function = cast->funcid;
  const bool is_exact = function == F_INT8_INT4 || function == F_FLOAT8_INT4 ||
                        function == F_FLOAT8_FLOAT4 || function == F_NUMERIC_INT4 ||
                        function == F_NUMERIC_INT8;
  if ((!is_exact && function != F_FLOAT8_INT8) || !TermOf(scope, linitial(cast->args), term))
    return false;
  if (!is_exact) *term = (Term){kField, kVarveDouble, psprintf("(%s * 1.0)", term->text)};
  return true;
}

// The narrow form's tags->>'KEY'.
static bool JsonTagTerm(const Scope* scope, const OpExpr* operation, Term* term) {
  if (get_opcode(operation->opno) != F_JSONB_OBJECT_FIELD_TEXT) return false;
  const RemoteColumn* const column = ColumnNamedBy(scope->scan, linitial(operation->args));
  const Const* const key = ConstantOf(lsecond(operation->args));
  if (column == NULL || column->role != kAllTags || key == NULL) return false;
  *term = TagTerm(TextDatumGetCString(key->constvalue));
  return term->key[0] != '\0';
}

bool TermOf(const Scope* scope, Expr* expression, Term* term) {
  expression = WithoutRelabeling(expression);
  if (IsA(expression, FuncExpr)) return CastTerm(scope, (FuncExpr*)expression, term);
  if (IsA(expression, OpExpr)) return JsonTagTerm(scope, (OpExpr*)expression, term);
  if (IsA(expression, Aggref) && scope->of_groups) {
    Aggregate aggregate;
    if (!TranslateAggregate(scope, (Aggref*)expression, &aggregate)) return false;
    *term = aggregate.term;
    return term->text != NULL;
  }
  const RemoteColumn* const column = ColumnNamedBy(scope->scan, expression);
  return column != NULL && ColumnTerm(scope, column, term) &&
         (!scope->of_groups || IsOfDevice(term));
}

bool IsValue(const Scope* scope, Expr* expression) {
  Node* const node = (Node*)expression;
  return IsA(node, Const) ||
         (!bms_is_member((int)scope->scan->rel->relid, pull_varnos(scope->scan->root, node)) &&
          !contain_subplans(node) && !contain_agg_clause(node) &&
          !contain_volatile_functions(node));
}

int AddValue(const Scope* scope, Expr* expression) {
  scope->query->values = lappend(scope->query->values, expression);
  return list_length(scope->query->values) - 1;
}

Expr* WithoutRelabeling(Expr* expression) {
  // Casts to other types, such as oid or bpchar, are relabelings too, but change how values
  // compare.
  while (IsA(expression, RelabelType) &&
         (exprType((Node*)expression) == TEXTOID || exprType((Node*)expression) == VARCHAROID))
    expression = ((RelabelType*)expression)->arg;
  return expression;
}

const Const* ConstantOf(Expr* expression) {
  const Const* const constant = (Const*)WithoutRelabeling(expression);
  return IsA(constant, Const) && !constant->constisnull ? constant : NULL;
}

const char* BuiltInFunction(Oid function) {
  return function < FirstGenbkiObjectId ? get_func_name(function) : NULL;
}

const char* BuiltInOperator(Oid operator) {
  return operator<FirstGenbkiObjectId ? get_opname(operator) : NULL;
}

const char* OwnFunction(Oid function) {
  if (function < FirstGenbkiObjectId) return NULL;
  const Oid extension = getExtensionOfObject(ProcedureRelationId, function);
  const bool is_own = OidIsValid(extension) && extension == get_extension_oid("varve", true);
  return is_own ? get_func_name(function) : NULL;
}

bool EqualsBytewise(Oid collation) {
  return OidIsValid(collation) && get_collation_isdeterministic(collation);
}

bool OrdersBytewise(Oid collation) { return OidIsValid(collation) && lc_collate_is_c(collation); }
