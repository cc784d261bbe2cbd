// Planning a scan of a table's rows: whole, or as a lookup for each row of a join.

#include "client/postgres/planner/paths.h"

#include "client/postgres/wrapper/calls.h"
#include "client/postgres/wrapper/workers.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "catalog/pg_collation.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planmain.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/selfuncs.h"

bool varve_pushdown = true;

// For a table that has not been analyzed yet.
static const double kGuessedRows = 100000;

// The NAME of the narrow form's condition field = 'NAME', or null.
static const char* NamedField(const TableScan* scan, const RestrictInfo* restriction) {
  const OpExpr* const equality = (OpExpr*)restriction->clause;
  if (!IsA(equality, OpExpr) || get_opcode(equality->opno) != F_TEXTEQ ||
      !EqualsBytewise(equality->inputcollid))
    return NULL;
  const RemoteColumn* const column = ColumnNamedBy(scan, linitial(equality->args));
  const Const* const name = ConstantOf(lsecond(equality->args));
  return column && column->role == kFieldName && name ? TextDatumGetCString(name->constvalue)
                                                      : NULL;
}

static const char* FindOnlyField(const TableScan* scan) {
  const char* name = NULL;
  const ListCell* cell;
  foreach (cell, scan->rel->baserestrictinfo) name = name ? name : NamedField(scan, lfirst(cell));
  if (name == NULL) return NULL;
  bool is_double = false;
  Call* const call = NewCall();
  BeginCall(call, VarveStartListFields(&scan->table->target));
  for (VarveBatch batch; NextBatch(call, &batch);) {
    for (size_t i = 0; i < batch.column_count; ++i) {
      const VarveField field = batch.columns[i].field;
      is_double |= field.type == kVarveDouble && strcmp(field.name, name) == 0;
    }
  }
  return is_double ? name : NULL;
}

void EstimateScanSize(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  KeepWorkersRunning();
  TableScan* const scan = rel->fdw_private = palloc0(sizeof(TableScan));
  scan->root = root;
  scan->rel = rel;
  scan->user = planner_rt_fetch(rel->relid, root)->checkAsUser;
  scan->table = OpenRemoteTable(relation, scan->user);
  // Only Varve can carry out a DELETE.
  scan->pushes_down = varve_pushdown || bms_is_member((int)rel->relid, root->all_result_relids);
  scan->columns = palloc0((rel->max_attr + 1) * sizeof(RemoteColumn*));
  if (scan->pushes_down && scan->table->form == kNarrow) scan->only_field = FindOnlyField(scan);
  // A table that was empty when it was analyzed will hardly stay so.
  if (rel->tuples <= 0) rel->tuples = kGuessedRows;
  set_baserel_size_estimates(root, rel);
}

Scope RestrictedQuery(const TableScan* scan, List* restrictions, List** refused) {
  const Scope scope = {scan, NewRemoteQuery(scan->table->relation, scan->user)};
  const ListCell* cell;
  foreach (cell, restrictions) {
    if (!PushRestriction(&scope, lfirst(cell))) *refused = lappend(*refused, lfirst(cell));
  }
  if (scan->only_field != NULL) {
    const Term field = FieldTerm(&scope, scan->only_field, kVarveDouble);
    const char* const filter = psprintf("(%s IS NOT NULL)", field.text);
    scope.query->filters = lappend(scope.query->filters, AppendLiteral(NIL, filter));
  }
  return scope;
}

// Completes the query of a scan that is no lookup. Returns the order of its rows.
static List* NarrowAndOrder(const Scope* scope, const List* refused) {
  if (refused == NIL && !PushOneRowOfEachDevice(scope)) PushLimit(scope, NULL);
  return NaturalOrder(scope, scope->scan->root->query_pathkeys, NULL);
}

// `share` scales the rows and the costs.
static void AddPath(const TableScan* scan, double rows, List* refused, List* order, Relids outer,
                    double share) {
  PlannerInfo* const root = scan->root;
  RelOptInfo* const rel = scan->rel;
  const Selectivity kept = clauselist_selectivity(root, refused, (int)rel->relid, JOIN_INNER, NULL);
  const double sent = Min(rows / Max(kept, 1e-9), rel->tuples);
  QualCost local;
  cost_qual_eval(&local, refused, root);
  const Cost startup = (kCallCost + local.startup) * share;
  const Cost total = startup + sent * (kReadRowCost + kSentRowCost + local.per_tuple) * share;
  add_path(rel, (Path*)create_foreignscan_path(root, rel, NULL, clamp_row_est(rows * share),
                                               startup, total, order, outer, NULL, NIL));
}

// PostgreSQL takes a table that was never analyzed for ten full pages, and never analyzes one of a
// few rows. It would then read all of Varve's rows to join them with a list of three devices. So
// lookups from such a table are priced for its real size, at which one page is probably not full.
static double ShareOfGuessedRows(PlannerInfo* root, Relids outer) {
  int only = 0;
  if (!bms_get_singleton_member(outer, &only)) return 1;
  const RangeTblEntry* const entry = planner_rt_fetch(only, root);
  if (entry->rtekind != RTE_RELATION || entry->relkind != RELKIND_RELATION) return 1;
  const Relation table = table_open(entry->relid, NoLock);
  const double pages = table->rd_rel->reltuples < 0 ? RelationGetNumberOfBlocks(table) : 10;
  table_close(table, NoLock);
  return pages <= 1 ? 0.005 : Min(pages / 10, 1);
}

static bool IsColumnOfEquality(PlannerInfo* root, RelOptInfo* rel, EquivalenceClass* equality,
                               EquivalenceMember* member, void* expression) {
  return member->em_expr == expression;
}

// The join's conditions, with the equalities that PostgreSQL keeps apart from the others.
static List* JoinRestrictions(PlannerInfo* root, RelOptInfo* rel) {
  List* restrictions = list_copy(rel->joininfo);
  for (int i = -1; rel->has_eclass_joins && (i = bms_next_member(rel->eclass_indexes, i)) >= 0;) {
    const ListCell* cell;
    foreach (cell, ((EquivalenceClass*)list_nth(root->eq_classes, i))->ec_members) {
      const EquivalenceMember* const member = lfirst(cell);
      if (!bms_equal(member->em_relids, rel->relids)) continue;
      restrictions = list_concat(restrictions, generate_implied_equalities_for_column(
                                                   root, rel, IsColumnOfEquality, member->em_expr,
                                                   rel->lateral_referencers));
    }
  }
  return restrictions;
}

static void AddLookupPaths(const TableScan* scan) {
  PlannerInfo* const root = scan->root;
  RelOptInfo* const rel = scan->rel;
  List* tried = NIL;
  const List* const restrictions = JoinRestrictions(root, rel);
  const ListCell* cell;
  foreach (cell, restrictions) {
    RestrictInfo* const restriction = lfirst(cell);
    if (!join_clause_is_movable_to(restriction, rel)) continue;
    const RemoteQuery* const alone = TryRestriction(scan, restriction);
    // Nodes have no index of a field's values, so a lookup by those would read the whole table.
    if (alone == NULL || alone->filters != NIL || alone->gates != NIL) continue;
    const Relids outer =
        bms_difference(bms_union(restriction->clause_relids, rel->lateral_relids), rel->relids);
    ParamPathInfo* const lookup =
        bms_is_empty(outer) ? NULL : get_baserel_parampathinfo(root, rel, outer);
    if (lookup == NULL || list_member_ptr(tried, lookup)) continue;
    tried = lappend(tried, lookup);
    List* refused = NIL;
    RestrictedQuery(scan, list_concat_copy(rel->baserestrictinfo, lookup->ppi_clauses), &refused);
    AddPath(scan, lookup->ppi_rows, refused, NIL, outer, ShareOfGuessedRows(root, outer));
  }
}

void AddScanPaths(PlannerInfo* root, RelOptInfo* rel, Oid relation) {
  const TableScan* const scan = rel->fdw_private;
  List* refused = NIL;
  const Scope scope = RestrictedQuery(scan, rel->baserestrictinfo, &refused);
  List* const order = bms_is_empty(rel->lateral_relids) ? NarrowAndOrder(&scope, refused) : NIL;
  double rows = rel->rows;
  if (scope.query->limit_value != kNoValue && root->limit_tuples > 0)
    rows = Min(rows, root->limit_tuples);
  for (AttrNumber i = 1; scope.query->one_row_of_each_device && i <= rel->max_attr; ++i) {
    if (get_atttype(relation, i) != TEXTOID || ScannedColumn(scan, i)->role != kDevice) continue;
    const Var* const device = makeVar((int)rel->relid, i, TEXTOID, -1, DEFAULT_COLLATION_OID, 0);
    rows = estimate_num_groups(root, list_make1((Var*)device), rows, NULL, NULL);
    break;
  }
  AddPath(scan, rows, refused, order, rel->lateral_relids, 1);
  AddLookupPaths(scan);
}

static void AddUsedColumns(const Scope* scope, List* local) {
  const TableScan* const scan = scope->scan;
  Bitmapset* used = NULL;
  pull_varattnos((Node*)list_make2(scan->rel->reltarget->exprs, local), scan->rel->relid, &used);
  const bool uses_whole_row = bms_is_member(-FirstLowInvalidHeapAttributeNumber, used);
  bool uses_all = true;
  for (AttrNumber i = 1; i <= scan->rel->max_attr; ++i) {
    if (uses_whole_row || bms_is_member(i - FirstLowInvalidHeapAttributeNumber, used)) {
      // A dropped column has no type.
      if (OidIsValid(get_atttype(scan->table->relation, i)))
        AddTableColumn(scope->query, ScannedColumn(scan, i), i);
    } else if (scan->table->is_incomplete && uses_all) {
      uses_all = !OidIsValid(get_atttype(scan->table->relation, i));
    }
  }
  if (!scan->table->is_incomplete || !uses_all) return;
  ereport(
      WARNING,
      errmsg("Varve's table \"%s\" has more columns than PostgreSQL allows, so \"%s\" lacks some",
             scan->table->target.table, get_rel_name(scan->table->relation)),
      errhint("The table's narrow form, whose name ends in \"_narrow\", has all of its fields and "
              "tags."));
}

ForeignScan* MakePlan(PlannerInfo* root, RelOptInfo* rel, Oid relation, ForeignPath* path,
                      List* targets, List* restrictions, Plan* outer) {
  if (IS_UPPER_REL(rel)) return MakeGroupPlan(rel, targets);
  List* refused = NIL;
  const Scope scope = RestrictedQuery(rel->fdw_private, restrictions, &refused);
  if (path->path.param_info == NULL) NarrowAndOrder(&scope, refused);
  List* const local = extract_actual_clauses(refused, false);
  AddUsedColumns(&scope, local);
  // PostgreSQL tests these again if a concurrent update changes a row that they were joined with.
  List* const pushed = extract_actual_clauses(list_difference_ptr(restrictions, refused), false);
  return make_foreignscan(targets, local, rel->relid, scope.query->values, PackQuery(scope.query),
                          NIL, pushed, outer);
}
