// Conditions. PostgreSQL has already moved each NOT down to a comparison or a column.

#include "client/postgres/planner/translate.h"

#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

// These stay below Varve's limits on one expression.
enum { kMostParts = 1900, kMostBytes = 60000, kMostDepth = 16 };

// Marks a CASE that GuardValues() has made. No place in a statement is below -1.
enum { kGuardLocation = -2 };

typedef struct Translation {
  const Scope* scope;
  List* pieces;
  bool reads_rows;
  // At least as much as Varve will count.
  int64 parts;
  int64 bytes;
} Translation;

typedef struct Comparison {
  Term term;
  PieceKind kind;
  Comparator comparator;
  Expr* value;
} Comparison;

static bool FindComparator(Oid operator, Comparator * comparator) {
  static const char* const kSigns[] = {"<", "<=", "=", ">=", ">", "<>"};
  const char* const sign = BuiltInOperator(operator);
  for (size_t i = 0; sign != NULL && i < lengthof(kSigns); ++i) {
    *comparator = (Comparator)i;
    if (strcmp(sign, kSigns[i]) == 0) return true;
  }
  return false;
}

static bool CanCompare(const Term* term, Oid type) {
  if (term->role == kTime) return type == TIMESTAMPTZOID;
  if (term->type == kVarveBoolean) return type == BOOLOID;
  if (term->type == kVarveText) return type == TEXTOID;
  if (type == FLOAT4OID || type == FLOAT8OID) return true;
  const bool is_integer = term->type == kVarveInt32 || term->type == kVarveInt64;
  return is_integer &&
         (type == INT2OID || type == INT4OID || type == INT8OID || type == NUMERICOID);
}

// The operators that compare a timestamptz with these types convert them in the same way.
static Expr* AsTimestampTz(Expr* value) {
  const Oid type = exprType((Node*)value);
  if (type != DATEOID && type != TIMESTAMPOID) return value;
  return (Expr*)makeFuncExpr(type == DATEOID ? F_TIMESTAMPTZ_DATE : F_TIMESTAMPTZ_TIMESTAMP,
                             TIMESTAMPTZOID, list_make1(value), InvalidOid, InvalidOid,
                             COERCE_EXPLICIT_CAST);
}

// Whether the condition compares a term with a value.
static bool ReadComparison(const Scope* scope, Expr* condition, Comparison* out) {
  const OpExpr* const single = IsA(condition, OpExpr) ? (OpExpr*)condition : NULL;
  const ScalarArrayOpExpr* const array =
      IsA(condition, ScalarArrayOpExpr) ? (ScalarArrayOpExpr*)condition : NULL;
  if ((single == NULL && array == NULL) ||
      !FindComparator(single ? single->opno : array->opno, &out->comparator))
    return false;
  const List* const args = single ? single->args : array->args;
  const bool is_mirrored = single != NULL && IsValue(scope, linitial(args));
  if (is_mirrored && out->comparator != kNotEqual) out->comparator = kGreater - out->comparator;
  out->kind = single ? kComparison : array->useOr ? kComparisonWithAny : kComparisonWithAll;
  out->value = list_nth(args, is_mirrored ? 0 : 1);
  if (!TermOf(scope, list_nth(args, is_mirrored ? 1 : 0), &out->term) ||
      !IsValue(scope, out->value))
    return false;
  out->value = AsTimestampTz(out->value);
  const Oid type = exprType((Node*)out->value);
  if (!CanCompare(&out->term, single ? type : get_element_type(type))) return false;
  const Oid collation = exprInputCollation((Node*)condition);
  const bool tests_equality = out->comparator == kEqual || out->comparator == kNotEqual;
  return out->term.type != kVarveText ||
         (tests_equality ? EqualsBytewise(collation) : OrdersBytewise(collation));
}

static List* AppendComparison(const Scope* scope, List* pieces, const Comparison* comparison) {
  const Piece piece = {.kind = comparison->kind,
                       .value = AddValue(scope, comparison->value),
                       .comparator = comparison->comparator,
                       .role = comparison->term.role,
                       .type = comparison->term.type};
  return AppendPiece(pieces, piece, comparison->term.text);
}

static bool Say(Translation* translation, const char* text) {
  translation->pieces = AppendLiteral(translation->pieces, text);
  translation->parts += 1;
  translation->bytes += (int64)strlen(text);
  return true;
}

// `text` is a condition on `term`.
static bool SayOf(Translation* translation, const Term* term, const char* text) {
  translation->reads_rows |= !IsOfDevice(term);
  translation->parts += 12;
  return Say(translation, text);
}

int CountItems(Expr* array) {
  if (IsA(array, ArrayCoerceExpr)) return CountItems(((ArrayCoerceExpr*)array)->arg);
  if (IsA(array, CaseExpr) && ((CaseExpr*)array)->location == kGuardLocation)
    return CountItems(linitial_node(CaseWhen, ((CaseExpr*)array)->args)->result);
  if (IsA(array, RelabelType)) return CountItems(((RelabelType*)array)->arg);
  if (IsA(array, ArrayExpr) && !((ArrayExpr*)array)->multidims)
    return list_length(((ArrayExpr*)array)->elements);
  if (ConstantOf(array) == NULL) return -1;
  const ArrayType* const items = DatumGetArrayTypeP(ConstantOf(array)->constvalue);
  return ArrayGetNItems(ARR_NDIM(items), ARR_DIMS(items));
}

static bool AddComparison(Translation* translation, const Comparison* comparison) {
  const Term* const term = &comparison->term;
  const int64 items = comparison->kind == kComparison ? 1 : CountItems(comparison->value);
  const Const* const constant = ConstantOf(comparison->value);
  // Other comparisons may take two of Varve's, and a wider type.
  const bool is_plain =
      term->type == kVarveText ||
      (term->role == kField && term->type != kVarveFloat && !translation->scope->of_groups &&
       term->text[0] == '"' && comparison->comparator == kEqual);
  translation->parts += 4 + items * (is_plain ? 4 : 20);
  translation->bytes += items * (is_plain ? 1 : 2) * ((int64)strlen(term->text) + 40);
  if (constant != NULL && term->type == kVarveText)
    translation->bytes += 2 * (int64)VARSIZE(PG_DETOAST_DATUM(constant->constvalue));
  translation->reads_rows |= !IsOfDevice(term);
  translation->pieces = AppendComparison(translation->scope, translation->pieces, comparison);
  return items >= 0;
}

static bool AddMatch(Translation* translation, Expr* condition) {
  const OpExpr* const operation = IsA(condition, OpExpr) ? (OpExpr*)condition : NULL;
  const FuncExpr* const call = IsA(condition, FuncExpr) ? (FuncExpr*)condition : NULL;
  const List* const args = operation ? operation->args : call ? call->args : NIL;
  Term term;
  if (list_length(args) != 2 || !TermOf(translation->scope, linitial(args), &term)) return false;
  const Const* const pattern = ConstantOf(lsecond(args));
  if (pattern == NULL || exprType(lsecond(args)) != TEXTOID ||
      !EqualsBytewise(exprInputCollation((Node*)condition)))
    return false;
  bool denies = false;
  const char* const regex = TranslatePattern(operation ? get_opcode(operation->opno) : call->funcid,
                                             TextDatumGetCString(pattern->constvalue), &denies);
  if (regex == NULL) return false;
  const char* const match =
      psprintf("%s %s %s", term.text, denies ? "!~" : "=~", InQuotes('\'', regex));
  return SayOf(translation, &term,
               term.role == kTag ? psprintf("(%s != '' AND %s)", term.text, match) : match);
}

static bool AddNullTest(Translation* translation, Expr* argument, bool is_null) {
  Term term;
  if (!TermOf(translation->scope, argument, &term)) return false;
  if (term.role == kDevice || (IsTime(&term) && !translation->scope->of_groups))
    return Say(translation, is_null ? "false" : "true");
  const char* const test =
      term.role == kTag ? (is_null ? "= ''" : "!= ''") : (is_null ? "IS NULL" : "IS NOT NULL");
  return SayOf(translation, &term, psprintf("%s %s", term.text, test));
}

static bool AddBooleanTest(Translation* translation, Expr* argument, BoolTestType test) {
  if (test == IS_UNKNOWN || test == IS_NOT_UNKNOWN)
    return AddNullTest(translation, argument, test == IS_UNKNOWN);
  Term term;
  if (!TermOf(translation->scope, argument, &term) || term.type != kVarveBoolean) return false;
  const char* const equals =
      psprintf("%s = %s", term.text, test == IS_TRUE || test == IS_NOT_FALSE ? "true" : "false");
  const bool takes_null = test == IS_NOT_TRUE || test == IS_NOT_FALSE;
  return SayOf(translation, &term,
               takes_null ? psprintf("(%s OR %s IS NULL)", equals, term.text) : equals);
}

// Makes the values from position `first` on NULL, without evaluating them, if `decider` settles its
// AND or OR. PostgreSQL does not cast $1 either in "$1 = '' OR time > $1::timestamptz" if it is
// empty.
static void GuardValues(RemoteQuery* query, int first, Expr* decider, bool is_and) {
  BooleanTest* const is_open = makeNode(BooleanTest);
  is_open->arg = decider;
  is_open->booltesttype = is_and ? IS_TRUE : IS_NOT_TRUE;
  ListCell* cell;
  for_each_from (cell, query->values, first) {
    Node* const value = lfirst(cell);
    if (IsA(value, Const)) continue;
    CaseWhen* const when = makeNode(CaseWhen);
    when->expr = (Expr*)is_open;
    when->result = (Expr*)value;
    CaseExpr* const guarded = lfirst(cell) = makeNode(CaseExpr);
    guarded->casetype = exprType(value);
    guarded->casecollid = exprCollation(value);
    guarded->args = list_make1(when);
    guarded->defresult = (Expr*)makeNullConst(guarded->casetype, -1, guarded->casecollid);
    guarded->location = kGuardLocation;
  }
}

static bool Add(Translation* translation, Expr* condition, int depth);

static bool AddJunction(Translation* translation, const List* parts, bool is_and, int depth) {
  RemoteQuery* const query = translation->scope->query;
  int* const ends = palloc(list_length(parts) * sizeof(int));
  for (int i = 0; i < list_length(parts); ++i) {
    Say(translation, i == 0 ? "(" : is_and ? " AND " : " OR ");
    if (depth == kMostDepth || !Add(translation, list_nth(parts, i), depth + 1) ||
        translation->parts > kMostParts)
      return false;
    ends[i] = list_length(query->values);
  }
  for (int i = list_length(parts) - 1; i >= 0; --i) {
    if (IsValue(translation->scope, list_nth(parts, i)))
      GuardValues(query, ends[i], list_nth(parts, i), is_and);
  }
  return Say(translation, ")");
}

static bool Add(Translation* translation, Expr* condition, int depth) {
  if (IsValue(translation->scope, condition)) {
    const Piece piece = {.kind = kTruth, .value = AddValue(translation->scope, condition)};
    translation->pieces = AppendPiece(translation->pieces, piece, "");
    translation->parts += 1;
    return true;
  }
  if (is_notclause(condition))
    return AddBooleanTest(translation, get_notclausearg(condition), IS_FALSE);
  if (IsA(condition, BoolExpr))
    return AddJunction(translation, ((BoolExpr*)condition)->args, is_andclause(condition), depth);
  if (IsA(condition, NullTest)) {
    const NullTest* const test = (NullTest*)condition;
    return AddNullTest(translation, test->arg, test->nulltesttype == IS_NULL);
  }
  if (IsA(condition, BooleanTest)) {
    const BooleanTest* const test = (BooleanTest*)condition;
    return AddBooleanTest(translation, test->arg, test->booltesttype);
  }
  Comparison comparison;
  if (ReadComparison(translation->scope, condition, &comparison))
    return AddComparison(translation, &comparison);
  return AddMatch(translation, condition) || AddBooleanTest(translation, condition, IS_TRUE);
}

List* TranslateCondition(const Scope* scope, Expr* condition, bool* reads_rows) {
  const int values = list_length(scope->query->values);
  Translation translation = {scope};
  // Without the parentheses, Varve might read the text as its short form of a comparison.
  Say(&translation, "(");
  if (Add(&translation, condition, 0) && translation.parts <= kMostParts &&
      translation.bytes <= kMostBytes) {
    *reads_rows = translation.reads_rows;
    return AppendLiteral(translation.pieces, ")");
  }
  scope->query->values = list_truncate(scope->query->values, values);
  return NIL;
}

// Whether it is about the narrow form's column `field` and nothing else. PostgreSQL then tries it
// on the name of each field before the scan, so it may be any condition at all.
static bool IsFieldTest(const Scope* scope, RestrictInfo* restriction) {
  Node* const clause = (Node*)restriction->clause;
  const List* const vars = pull_var_clause(clause, PVC_INCLUDE_PLACEHOLDERS);
  const ListCell* cell;
  foreach (cell, vars) {
    const RemoteColumn* const column = ColumnNamedBy(scope->scan, lfirst(cell));
    if (column == NULL || column->role != kFieldName) return false;
  }
  return vars != NIL && !contain_volatile_functions(clause) && !contain_subplans(clause) &&
         restriction_is_securely_promotable(restriction, scope->scan->rel);
}

// A comparison of a bucket or a date with a value, as a filter on a view of buckets has. It holds
// for one stretch of time, whose ends the executor finds by trying it.
static bool PushTimeTest(const Scope* scope, OpExpr* test) {
  Comparator comparator = kEqual;
  if (!IsA(test, OpExpr) || !FindComparator(test->opno, &comparator) || comparator == kNotEqual)
    return false;
  const int side = IsValue(scope, linitial(test->args)) ? 1 : 0;
  const List* const meanings = get_op_btree_interpretation(test->opno);
  if (meanings == NIL || !IsValue(scope, list_nth(test->args, 1 - side)) ||
      !GrowsWithTime(scope, list_nth(test->args, side)))
    return false;
  const OpBtreeInterpretation* const meaning = linitial(meanings);
  for (int half = 0; half < (comparator == kEqual ? 2 : 1); ++half) {
    OpExpr* const bound = (OpExpr*)WithArgument(scope->scan->rel->relid, (Expr*)test);
    if (comparator == kEqual) {
      bound->opno =
          get_opfamily_member(meaning->opfamily_id, meaning->oplefttype, meaning->oprighttype,
                              half == 0 ? BTLessEqualStrategyNumber : BTGreaterEqualStrategyNumber);
      bound->opfuncid = get_opcode(bound->opno);
    }
    scope->query->time_tests =
        lappend(scope->query->time_tests, makeInteger(AddValue(scope, (Expr*)bound)));
  }
  return true;
}

bool PushRestriction(const Scope* scope, RestrictInfo* restriction) {
  RemoteQuery* const query = scope->query;
  if (!scope->scan->pushes_down) return false;
  if (scope->scan->table->form == kNarrow && IsFieldTest(scope, restriction)) {
    const int test = AddValue(scope, WithArgument(scope->scan->rel->relid, restriction->clause));
    query->field_tests = lappend(query->field_tests, makeInteger(test));
    return true;
  }
  if (IsValue(scope, restriction->clause)) {
    query->gates = lappend(query->gates, makeInteger(AddValue(scope, restriction->clause)));
    return true;
  }
  Comparison comparison;
  if (ReadComparison(scope, restriction->clause, &comparison)) {
    if (IsTime(&comparison.term) && comparison.kind == kComparison &&
        comparison.comparator != kNotEqual) {
      query->time_bounds = AppendComparison(scope, query->time_bounds, &comparison);
      return true;
    }
    if (comparison.term.role == kDevice && comparison.kind != kComparisonWithAll &&
        comparison.comparator == kEqual && query->ids_value == kNoValue) {
      query->ids_value = AddValue(scope, comparison.value);
      return true;
    }
  }
  if (PushTimeTest(scope, (OpExpr*)restriction->clause)) return true;
  bool reads_rows = false;
  List* const pieces = TranslateCondition(scope, restriction->clause, &reads_rows);
  List** const conditions = reads_rows ? &query->filters : &query->where;
  if (pieces == NIL || list_length(*conditions) == kMostConditions) return false;
  *conditions = lappend(*conditions, pieces);
  return true;
}

const RemoteQuery* TryRestriction(const TableScan* scan, RestrictInfo* restriction) {
  const Scope trial = {scan, NewRemoteQuery(InvalidOid, InvalidOid)};
  return PushRestriction(&trial, restriction) ? trial.query : NULL;
}
