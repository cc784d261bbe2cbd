#include "client/postgres/executor/callbacks.h"

#include "executor/executor.h"

void BeginScan(ForeignScanState* node, int flags) {
  const ForeignScan* const plan = (ForeignScan*)node->ss.ps.plan;
  RunningScan* const scan = node->fdw_state = palloc0(sizeof(RunningScan));
  scan->query = UnpackQuery(plan->fdw_private);
  scan->table = OpenRemoteTable(scan->query->relation, scan->query->user);
  scan->values =
      (Values){ExecInitExprList(plan->fdw_exprs, &node->ss.ps), node->ss.ps.ps_ExprContext};
  scan->reader = NewRowReader(scan->query, scan->table, &scan->values, false);
  // The columns that nothing uses stay like this.
  const TupleTableSlot* const slot = node->ss.ss_ScanTupleSlot;
  memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
}

TupleTableSlot* IterateScan(ForeignScanState* node) {
  RunningScan* const scan = node->fdw_state;
  TupleTableSlot* const slot = ExecClearTuple(node->ss.ss_ScanTupleSlot);
  if (!scan->is_running) {
    const VarveRequest request =
        MakeRequest(scan->query, scan->table, &scan->values, CallOf(scan->reader));
    StartRows(scan->reader, &request);
    scan->is_running = true;
  }
  return NextRow(scan->reader, slot->tts_values, slot->tts_isnull) ? ExecStoreVirtualTuple(slot)
                                                                   : slot;
}

void StopScan(ForeignScanState* node) {
  RunningScan* const scan = node->fdw_state;
  scan->is_running = false;
  EndCall(CallOf(scan->reader));
}
