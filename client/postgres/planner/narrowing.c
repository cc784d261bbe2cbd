// Orders and limits. PostgreSQL keeps its own Sort, Unique and Limit above the scan, so Varve only
// has to give at least the rows that those would choose.

#include "client/postgres/planner/translate.h"

#include "access/stratnum.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

// Varve takes so many parts in one expression that this many keys always fit.
enum { kMostOrderKeys = 16 };

typedef struct OrderKey {
  Term term;
  bool descending;
  bool nulls_first;
} OrderKey;

// Whether nothing but the statement's own grouping, order and limit takes the scan's rows.
static bool FeedsStatement(const Scope* scope) {
  const PlannerInfo* const root = scope->scan->root;
  const Query* const statement = root->parse;
  return scope->scan->pushes_down && scope->scan->table->form != kDevices &&
         scope->scan->rel->reloptkind == RELOPT_BASEREL &&
         bms_equal(root->all_baserels, scope->scan->rel->relids) &&
         statement->commandType == CMD_SELECT && !statement->hasWindowFuncs &&
         !statement->hasTargetSRFs && statement->rowMarks == NIL &&
         !contain_volatile_functions((Node*)root->processed_tlist);
}

static bool HasGroups(const PlannerInfo* root) {
  const Query* const statement = root->parse;
  return statement->hasAggs || statement->groupClause != NIL || statement->groupingSets != NIL ||
         root->hasHavingQual;
}

static Expr* ExpressionOf(const Scope* scope, SortGroupClause* clause) {
  return (Expr*)get_sortgroupclause_expr(clause, scope->scan->root->processed_tlist);
}

// Whether the expression is the same in all rows of a device.
static bool IsSameForDevice(const Scope* scope, Expr* expression) {
  const List* const parts =
      pull_var_clause((Node*)expression,
                      PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_WINDOWFUNCS | PVC_INCLUDE_PLACEHOLDERS);
  const ListCell* cell;
  foreach (cell, parts) {
    const RemoteColumn* const column = ColumnNamedBy(scope->scan, lfirst(cell));
    if (column == NULL ||
        (column->role != kDevice && column->role != kTag && column->role != kAllTags))
      return false;
  }
  return true;
}

static bool KeyTerm(const Scope* scope, Expr* expression, Expr* bucket, Term* term) {
  *term = (Term){kTimeNs, kVarveInt64, "time"};
  if (!equal(expression, bucket) && !TermOf(scope, expression, term)) return false;
  return term->type != kVarveText || OrdersBytewise(exprCollation((Node*)expression));
}

static bool ReadOrderKey(const Scope* scope, SortGroupClause* clause, Expr* bucket, OrderKey* key) {
  Expr* const expression = ExpressionOf(scope, clause);
  const TypeCacheEntry* const type =
      lookup_type_cache(exprType((Node*)expression), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
  key->descending = clause->sortop == type->gt_opr;
  key->nulls_first = clause->nulls_first;
  return (key->descending || clause->sortop == type->lt_opr) &&
         KeyTerm(scope, expression, bucket, &key->term);
}

// DISTINCT ON, where the order is by what is the same for a device and then by time.
static bool PicksByTime(const Scope* scope, bool* descending) {
  const Query* const statement = scope->scan->root->parse;
  const ListCell* cell;
  foreach (cell, statement->distinctClause) {
    if (!IsSameForDevice(scope, ExpressionOf(scope, lfirst(cell)))) return false;
  }
  foreach (cell, statement->sortClause) {
    if (IsSameForDevice(scope, ExpressionOf(scope, lfirst(cell)))) continue;
    OrderKey key;
    if (!ReadOrderKey(scope, lfirst(cell), NULL, &key) || !IsTime(&key.term)) return false;
    *descending = key.descending;
    // A further key would choose among the rows of one microsecond.
    for (const ListCell* later = cell;
         key.term.role == kTime && (later = lnext(statement->sortClause, later));) {
      if (!IsSameForDevice(scope, ExpressionOf(scope, lfirst(later)))) return false;
    }
    break;
  }
  return true;
}

// Groups whose results depend only on which devices there are, and on their first or last times.
static bool UsesOnlyEndsOfDevices(const Scope* scope, bool* descending) {
  const PlannerInfo* const root = scope->scan->root;
  const List* const parts =
      pull_var_clause((Node*)list_make2(root->processed_tlist, root->parse->havingQual),
                      PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS);
  bool wants_first = false;
  bool wants_last = false;
  const ListCell* cell;
  foreach (cell, parts) {
    if (!IsA(lfirst(cell), Aggref)) {
      if (!IsSameForDevice(scope, lfirst(cell))) return false;
      continue;
    }
    const Aggref* const call = lfirst(cell);
    const char* const name = BuiltInFunction(call->aggfnoid);
    const bool is_max = name != NULL && strcmp(name, "max") == 0;
    const bool is_min = name != NULL && strcmp(name, "min") == 0;
    if ((!is_max && !is_min && call->aggdistinct == NIL) ||
        !IsSameForDevice(scope, call->aggfilter) || contain_volatile_functions((Node*)call))
      return false;
    if (IsSameForDevice(scope, (Expr*)call->args)) continue;
    const RemoteColumn* const column =
        ColumnNamedBy(scope->scan, linitial_node(TargetEntry, call->args)->expr);
    if ((!is_max && !is_min) || column == NULL ||
        (column->role != kTime && column->role != kTimeNs))
      return false;
    wants_first |= is_min;
    wants_last |= is_max;
  }
  *descending = !wants_first;
  return !wants_first || !wants_last;
}

bool PushOneRowOfEachDevice(const Scope* scope) {
  const PlannerInfo* const root = scope->scan->root;
  // If any row will do, the last is the cheapest.
  bool descending = true;
  if (!FeedsStatement(scope) ||
      !(HasGroups(root) ? UsesOnlyEndsOfDevices(scope, &descending)
                        : root->parse->distinctClause != NIL && PicksByTime(scope, &descending)))
    return false;
  scope->query->one_row_of_each_device = true;
  scope->query->descending = descending;
  return true;
}

// Adds a key to Varve's order, in which missing values come last and the query's `descending`
// reverses every key.
static void AddOrderKey(const Scope* scope, const OrderKey* key, bool is_last) {
  RemoteQuery* const query = scope->query;
  const char* text = key->term.text;
  const char* missing = NULL;
  if (key->term.role == kTag) missing = psprintf("%s = ''", text);
  if (key->term.role == kField && key->nulls_first) missing = psprintf("%s IS NULL", text);
  if (key->term.role == kTime && scope->of_groups) missing = psprintf("%s IS NULL", text);
  if (missing != NULL) {
    missing = psprintf("%s %s", missing, key->nulls_first != query->descending ? "DESC" : "ASC");
    query->order = lappend(query->order, makeString((char*)missing));
  }
  // The next key must decide among times that PostgreSQL cannot tell apart. This is the same for
  // all times of one microsecond, and cannot overflow.
  if (key->term.role == kTime && !is_last)
    text = psprintf("%1$s - (%1$s + (%1$s < 0)) %% 1000", text);
  text = psprintf("%s %s", text, key->descending != query->descending ? "DESC" : "ASC");
  query->order = lappend(query->order, makeString((char*)text));
}

static bool HasOneKey(const Scope* scope) {
  const RemoteQuery* const query = scope->query;
  if (query->is_aggregate) return query->group_keys == NIL;
  return query->ids_value != kNoValue &&
         !type_is_array(exprType(list_nth(query->values, query->ids_value)));
}

void PushLimit(const Scope* scope, Expr* bucket) {
  RemoteQuery* const query = scope->query;
  const Query* const statement = scope->scan->root->parse;
  const int count = list_length(statement->sortClause);
  if (!FeedsStatement(scope) || HasGroups(scope->scan->root) != query->is_aggregate ||
      statement->distinctClause != NIL || statement->limitCount == NULL ||
      statement->limitOption == LIMIT_OPTION_WITH_TIES || count > kMostOrderKeys ||
      !IsValue(scope, (Expr*)list_make2(statement->limitCount, statement->limitOffset)))
    return;
  OrderKey keys[kMostOrderKeys];
  bool rest_is_of_device = true;
  for (int i = 0; i < count; ++i) {
    if (!ReadOrderKey(scope, list_nth(statement->sortClause, i), bucket, &keys[i])) return;
    rest_is_of_device &= i == 0 || IsOfDevice(&keys[i].term);
  }
  query->limit_value = AddValue(scope, (Expr*)statement->limitCount);
  if (statement->limitOffset != NULL)
    query->offset_value = AddValue(scope, (Expr*)statement->limitOffset);
  if (count == 0) return;

  const bool starts_with_time =
      query->is_aggregate ? strcmp(keys[0].term.text, "time") == 0 : IsTime(&keys[0].term);
  if (starts_with_time && HasOneKey(scope) && rest_is_of_device) {
    query->descending = keys[0].descending;
    return;
  }
  if (!query->is_aggregate && keys[0].term.role == kDevice && !keys[0].descending &&
      (count == 1 || (count == 2 && IsTime(&keys[1].term)))) {
    query->descending = count == 2 && keys[1].descending;
    return;
  }
  // The first rows by time are among the first rows of each device.
  query->limits_each_device = !query->is_aggregate && starts_with_time && rest_is_of_device;
  query->descending = query->limits_each_device && keys[0].descending;
  for (int i = 0; i < count; ++i) AddOrderKey(scope, &keys[i], i + 1 == count);
}

// Whether the path key is the device's ID, or else the time or the bucket.
static bool IsKeyOf(const Scope* scope, const PathKey* key, Expr* bucket, bool of_device) {
  const ListCell* cell;
  foreach (cell, key->pk_eclass->ec_members) {
    const EquivalenceMember* const member = lfirst(cell);
    const RemoteColumn* const column = ColumnNamedBy(scope->scan, member->em_expr);
    const Role role = column ? column->role : equal(member->em_expr, bucket) ? kTime : kField;
    if (key->pk_opfamily !=
        lookup_type_cache(member->em_datatype, TYPECACHE_BTREE_OPFAMILY)->btree_opf)
      continue;
    if (of_device ? role == kDevice && OrdersBytewise(key->pk_eclass->ec_collation)
                  : role == kTime || role == kTimeNs)
      return true;
  }
  return false;
}

List* NaturalOrder(const Scope* scope, List* wanted, Expr* bucket) {
  RemoteQuery* const query = scope->query;
  const Form form = scope->scan->table->form;
  const bool is_by_device =
      !query->is_aggregate || list_member(query->group_keys, makeString("device"));
  if (!scope->scan->pushes_down || wanted == NIL || query->order != NIL ||
      (form == kNarrow && scope->scan->only_field == NULL))
    return NIL;
  int known = 0;
  const PathKey* const first = linitial(wanted);
  if (is_by_device && first->pk_strategy == BTLessStrategyNumber &&
      IsKeyOf(scope, first, bucket, true))
    known = 1;
  if ((known == 0 && !HasOneKey(scope)) || known == list_length(wanted))
    return list_copy_head(wanted, known);
  const PathKey* const time = list_nth(wanted, known);
  const bool descending = time->pk_strategy == BTGreaterStrategyNumber;
  // These two have chosen their rows by the direction.
  const bool can_turn = query->limit_value == kNoValue && !query->one_row_of_each_device;
  if (IsKeyOf(scope, time, bucket, false) && (can_turn || descending == query->descending)) {
    query->descending = descending;
    ++known;
  }
  return list_copy_head(wanted, known);
}
