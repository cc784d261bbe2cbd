// Planning GROUP BY and aggregates on Varve's nodes.

#include "client/postgres/planner/paths.h"

#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planmain.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

// Varve takes 2,000 parts and 64 KiB for all columns together. A piece stays below these shares.
enum { kMostColumnPieces = 300, kMostColumnBytes = 30000 };

// The fdw_private of the groups' RelOptInfo.
typedef struct Grouping {
  Scope scope;
  // What the scan gives: the keys and the aggregates.
  List* targets;
  Expr* bucket;
  // The part of HAVING that PostgreSQL tests.
  List* local;
} Grouping;

static void AddTarget(Grouping* grouping, Expr* expression, Output output, const char* name) {
  output.position = list_length(grouping->targets);
  output.type = exprType((Node*)expression);
  grouping->targets = add_to_flat_tlist(grouping->targets, list_make1(expression));
  if (list_length(grouping->targets) > output.position)
    AddOutput(grouping->scope.query, output, name);
}

static bool AddKeys(Grouping* grouping, List* keys) {
  const Scope* const scope = &grouping->scope;
  RemoteQuery* const query = scope->query;
  List* tags = NIL;
  bool is_by_device = false;
  Term term;
  const ListCell* cell;
  foreach (cell, keys) {
    if (!TermOf(scope, lfirst(cell), &term)) {
      if (grouping->bucket != NULL || !TranslateBuckets(scope, lfirst(cell), &query->buckets))
        return false;
      grouping->bucket = lfirst(cell);
    } else if (!IsOfDevice(&term) || !EqualsBytewise(exprCollation(lfirst(cell)))) {
      return false;
    } else if (term.role == kDevice) {
      is_by_device = true;
    } else {
      tags = list_append_unique(tags, makeString(psprintf("%s::tag", term.key)));
      // Varve's result would call both this tag and the one named "device" so.
      if (strcmp(term.key, "device::tag") == 0) return false;
    }
  }
  // A device has one value of each tag, and its tags can come with its group.
  query->group_keys = is_by_device ? list_make1(makeString("device")) : tags;
  foreach (cell, keys) {
    // PostgreSQL may have folded a relabeling away where other expressions use the key.
    Expr* const key = WithoutRelabeling(lfirst(cell));
    if (key == grouping->bucket) {
      AddTarget(grouping, key,
                (Output){.source = kFromBucket,
                         .index = AddValue(scope, WithArgument(scope->scan->rel->relid, key))},
                "");
    } else if (TermOf(scope, key, &term) && term.role == kDevice) {
      AddTarget(grouping, key, (Output){.source = kFromDevice}, "");
    } else if (is_by_device) {
      AddTarget(grouping, key, (Output){.source = kFromTag}, term.key);
    } else {
      const char* const name = strcmp(term.key, "device") == 0 ? "device::tag" : term.key;
      AddTarget(grouping, key,
                (Output){.source = list_length(tags) == 1 ? kFromGroupTag : kFromTag}, name);
    }
  }
  query->include_tags &= is_by_device;
  return true;
}

// Has Varve compute the aggregates within `expressions`.
static bool AddAggregates(Grouping* grouping, List* expressions) {
  RemoteQuery* const query = grouping->scope.query;
  const List* const parts =
      pull_var_clause((Node*)expressions, PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS);
  const ListCell* cell;
  foreach (cell, parts) {
    // A column outside an aggregate is a key or a part of one.
    if (IsA(lfirst(cell), Var) || tlist_member(lfirst(cell), grouping->targets)) continue;
    Aggregate aggregate;
    if (!IsA(lfirst(cell), Aggref) ||
        !TranslateAggregate(&grouping->scope, lfirst(cell), &aggregate))
      return false;
    const Output output = {.source = aggregate.source, .index = list_length(query->columns)};
    AddTarget(grouping, lfirst(cell), output,
              aggregate.term.text ? aggregate.term.text : "an aggregate");
    query->columns = lappend(query->columns, aggregate.pieces);
  }
  // Varve makes no groups without an aggregate.
  if (query->columns == NIL) query->columns = list_make1(AppendLiteral(NIL, "count(time)"));
  return true;
}

// Whether the templates are sure to fit into one of Varve's expressions.
static bool FitTogether(const RemoteQuery* query, const List* templates) {
  size_t pieces = 0;
  size_t bytes = 0;
  const ListCell* cell;
  const ListCell* part;
  foreach (cell, templates) {
    foreach (part, (List*)lfirst(cell)) {
      const Piece* const piece = UNBOX(Piece, lfirst(part));
      const int items =
          piece->kind > kComparison ? CountItems(list_nth(query->values, piece->value)) : 1;
      const int weight = piece->kind < kComparison ? 1 : 3 * items;
      pieces += weight;
      bytes += weight * strlen(piece->text);
    }
  }
  return pieces <= kMostColumnPieces && bytes <= kMostColumnBytes;
}

static void SplitHaving(Grouping* grouping, const List* conditions) {
  RemoteQuery* const query = grouping->scope.query;
  const ListCell* cell;
  foreach (cell, conditions) {
    bool reads_rows = false;
    List* const pieces = TranslateCondition(&grouping->scope, lfirst(cell), &reads_rows);
    if (pieces != NIL && FitTogether(query, list_concat_copy(query->having, list_make1(pieces)))) {
      query->having = lappend(query->having, pieces);
    } else {
      grouping->local = lappend(grouping->local, lfirst(cell));
    }
  }
}

// The microseconds from the table's first time to its last as ANALYZE found them, or else 0.
static double SpanOfTimes(PlannerInfo* root, Node* time) {
  VariableStatData statistics;
  examine_variable(root, time, 0, &statistics);
  int64 first = PG_INT64_MAX;
  int64 last = PG_INT64_MIN;
  for (int16 kind = STATISTIC_KIND_MCV; kind <= STATISTIC_KIND_HISTOGRAM; ++kind) {
    AttStatsSlot times;
    if (!HeapTupleIsValid(statistics.statsTuple) ||
        !get_attstatsslot(&times, statistics.statsTuple, kind, InvalidOid, ATTSTATSSLOT_VALUES))
      continue;
    for (int i = 0; i < times.nvalues; ++i) {
      first = Min(first, DatumGetInt64(times.values[i]));
      last = Max(last, DatumGetInt64(times.values[i]));
    }
    free_attstatsslot(&times);
  }
  ReleaseVariableStats(statistics);
  return first < last ? (double)(last - first) : 0;
}

// PostgreSQL would take a bucket to have as many values as the time has.
static double EstimateGroups(const Grouping* grouping, List* keys) {
  const TableScan* const scan = grouping->scope.scan;
  const double rows = scan->rel->rows;
  double groups = estimate_num_groups(
      scan->root, list_delete_ptr(list_copy(keys), grouping->bucket), rows, NULL, NULL);
  if (grouping->bucket == NULL) return groups;
  List* bounds = NIL;
  const ListCell* cell;
  foreach (cell, scan->rel->baserestrictinfo) {
    const RemoteQuery* const alone = TryRestriction(scan, lfirst(cell));
    if (alone != NULL && alone->time_bounds != NIL) bounds = lappend(bounds, lfirst(cell));
  }
  const Buckets* const buckets = &grouping->scope.query->buckets;
  const double width = (double)buckets->every / 1000 + buckets->months * 30.0 * USECS_PER_DAY;
  const double span =
      SpanOfTimes(scan->root, linitial(pull_var_clause((Node*)grouping->bucket, 0)));
  groups *= 1 + span / width * clauselist_selectivity(scan->root, bounds, 0, JOIN_INNER, NULL);
  return clamp_row_est(Min(groups, rows));
}

void AddGroupPaths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                   RelOptInfo* output, void* extra) {
  const TableScan* const scan = input->fdw_private;
  if (stage != UPPERREL_GROUP_AGG || input->reloptkind != RELOPT_BASEREL || scan == NULL ||
      output->fdw_private != NULL || !scan->pushes_down || root->parse->groupingSets != NIL ||
      !bms_is_empty(input->lateral_relids) ||
      (scan->table->form != kWide && scan->only_field == NULL))
    return;
  List* refused = NIL;
  Grouping* const grouping = palloc0(sizeof(Grouping));
  grouping->scope = RestrictedQuery(scan, input->baserestrictinfo, &refused);
  // One row of each device is less work for the nodes than an aggregate of all rows.
  if (refused != NIL || PushOneRowOfEachDevice(&grouping->scope)) return;
  RemoteQuery* const query = grouping->scope.query;
  query->is_aggregate = true;
  List* const keys = get_sortgrouplist_exprs(root->parse->groupClause, root->processed_tlist);
  if (!AddKeys(grouping, keys)) return;
  grouping->scope.of_groups = true;
  SplitHaving(grouping, (List*)((GroupPathExtraData*)extra)->havingQual);
  if (!AddAggregates(grouping, list_make2(output->reltarget->exprs, grouping->local)) ||
      !FitTogether(query, query->columns))
    return;
  if (grouping->local == NIL) PushLimit(&grouping->scope, grouping->bucket);
  List* const order = NaturalOrder(&grouping->scope, root->sort_pathkeys, grouping->bucket);
  output->fdw_private = grouping;

  const double groups = EstimateGroups(grouping, keys);
  // Whatever the estimates, this costs less than any way of grouping the same rows here.
  const Cost startup = input->cheapest_total_path->startup_cost * 0.9;
  const Cost total = startup + input->rows * kReadRowCost + groups * kSentRowCost / 2;
  add_path(output, (Path*)create_foreign_upper_path(root, output, output->reltarget, groups,
                                                    startup, total, order, NULL, NIL));
}

ForeignScan* MakeGroupPlan(RelOptInfo* rel, List* targets) {
  const Grouping* const grouping = rel->fdw_private;
  const RemoteQuery* const query = grouping->scope.query;
  return make_foreignscan(targets, grouping->local, 0, query->values, PackQuery(query),
                          grouping->targets, NIL, NULL);
}
