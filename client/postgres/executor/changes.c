// Which changes a table takes, and DELETE, which Varve carries out whole.

#include "client/postgres/executor/callbacks.h"
#include "client/postgres/planner/translate.h"

#include "executor/executor.h"
#include "foreign/foreign.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"

int AllowedChanges(Relation relation) {
  const char* const form = FindOption(GetForeignTable(RelationGetRelid(relation))->options, "form");
  return form == NULL || strcmp(form, "wide") == 0 ? 1 << CMD_INSERT | 1 << CMD_DELETE : 0;
}

// Says what keeps a DELETE from going to Varve.
static const char* Obstacle(const TableScan* scan) {
  const ListCell* cell;
  foreach (cell, scan->rel->baserestrictinfo) {
    const RemoteQuery* const alone = TryRestriction(scan, lfirst(cell));
    Node* const condition = copyObjectImpl(lfirst_node(RestrictInfo, cell)->clause);
    if (alone != NULL && alone->filters == NIL) continue;
    if (contain_subplans(condition) ||
        !bms_equal(pull_varnos(scan->root, condition), scan->rel->relids))
      break;
    ChangeVarNodes(condition, (int)scan->rel->relid, 1, 0);
    List* const names =
        deparse_context_for(get_rel_name(scan->table->relation), scan->table->relation);
    return psprintf("Varve cannot delete by %s.",
                    deparse_expression(condition, names, false, false));
  }
  return "It takes no join, subquery, RETURNING, trigger or parent table.";
}

List* PlanChange(PlannerInfo* root, ModifyTable* plan, Index target, int subplan) {
  if (plan->onConflictAction != ONCONFLICT_NONE) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("Varve's tables do not take ON CONFLICT"),
            errdetail("A write always replaces the points that it repeats."));
  }
  // PostgreSQL comes here with a DELETE that PlanDelete() has not taken.
  RelOptInfo* const rel = plan->operation == CMD_DELETE ? root->simple_rel_array[target] : NULL;
  if (rel == NULL || rel->fdw_private == NULL || IS_DUMMY_REL(rel)) return NIL;
  ereport(
      ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
      errmsg("DELETE from \"%s\" takes only conditions on the device and tags, and a range of time",
             get_rel_name(planner_rt_fetch(target, root)->relid)),
      errdetail("%s", Obstacle(rel->fdw_private)),
      errhint("To choose devices in any other way, write: device = ANY (ARRAY(SELECT ...))."));
}

// PostgreSQL requires this, but PlanChange() lets no DELETE through that has rows.
TupleTableSlot* RefuseToDeleteRow(EState* state, ResultRelInfo* target, TupleTableSlot* row,
                                  TupleTableSlot* planned) {
  elog(ERROR, "Varve does not delete row by row");
}

bool PlanDelete(PlannerInfo* root, ModifyTable* plan, Index target, int subplan) {
  Plan* below = outerPlan(plan);
  // Conditions that name no column are tested above the scan.
  if (IsA(below, Result) && outerPlan(below) != NULL) below = outerPlan(below);
  ForeignScan* const scan = (ForeignScan*)below;
  if (plan->operation != CMD_DELETE || plan->returningLists != NIL || !IsA(scan, ForeignScan) ||
      scan->scan.scanrelid != target || scan->scan.plan.qual != NIL ||
      UnpackQuery(scan->fdw_private)->filters != NIL)
    return false;
  const PlannerInfo* whole = root;
  while (whole->parent_root != NULL) whole = whole->parent_root;
  if (whole->parse->hasModifyingCTE) {
    ereport(
        ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
        errmsg("DELETE from a table of Varve's cannot be in a statement whose WITH changes data"),
        errdetail("The parts of such a statement run in no set order, and would see each other's "
                  "changes."),
        errhint("Write a statement for each change."));
  }
  scan->operation = CMD_DELETE;
  scan->resultRelation = target;
  scan->fdw_private = lappend(scan->fdw_private, makeBoolean(plan->canSetTag));
  return true;
}

TupleTableSlot* RunDelete(ForeignScanState* node) {
  const RunningScan* const scan = node->fdw_state;
  Call* const call = CallOf(scan->reader);
  const VarveRequest request = MakeRequest(scan->query, scan->table, &scan->values, call);
  const int64 rows = AwaitCount(BeginCall(call, VarveStartDelete(&scan->table->target, &request)));
  if (boolVal(llast(((ForeignScan*)node->ss.ps.plan)->fdw_private)))
    node->ss.ps.state->es_processed += rows;
  if (node->ss.ps.instrument != NULL) node->ss.ps.instrument->tuplecount += (double)rows;
  return ExecClearTuple(node->ss.ss_ScanTupleSlot);
}
