// What PostgreSQL finds when it loads the library.

#include "client/postgres/executor/callbacks.h"
#include "client/postgres/following/catalog.h"
#include "client/postgres/planner/paths.h"
#include "client/postgres/wrapper/workers.h"

#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/plancache.h"

PG_MODULE_MAGIC;

// Prepared statements must follow the setting too.
static void OnPushdownSet(bool value, void* extra) {
  if (value != varve_pushdown) ResetPlanCache();
}

void _PG_init(void);  // NOLINT(readability-identifier-naming)
void _PG_init(void) {
  DefineCustomBoolVariable("varve.pushdown", "Lets Varve test conditions, group, order and limit.",
                           NULL, &varve_pushdown, true, PGC_USERSET, GUC_EXPLAIN, NULL,
                           OnPushdownSet, NULL);
  MarkGUCPrefixReserved("varve");
  if (process_shared_preload_libraries_in_progress) RegisterLauncher();
}

PG_FUNCTION_INFO_V1(VarveHandler);
Datum VarveHandler(PG_FUNCTION_ARGS) {
  FdwRoutine* const routine = palloc(sizeof(FdwRoutine));
  *routine = (FdwRoutine){.type = T_FdwRoutine,
                          .GetForeignRelSize = EstimateScanSize,
                          .GetForeignPaths = AddScanPaths,
                          .GetForeignUpperPaths = AddGroupPaths,
                          .GetForeignPlan = MakePlan,
                          .BeginForeignScan = BeginScan,
                          .IterateForeignScan = IterateScan,
                          .ReScanForeignScan = StopScan,
                          .EndForeignScan = StopScan,
                          .ExplainForeignScan = ExplainScan,
                          .IsForeignRelUpdatable = AllowedChanges,
                          .PlanForeignModify = PlanChange,
                          .BeginForeignModify = BeginChange,
                          .BeginForeignInsert = BeginInsert,
                          .ExecForeignInsert = InsertRow,
                          .ExecForeignDelete = RefuseToDeleteRow,
                          .EndForeignModify = EndChange,
                          .EndForeignInsert = EndChange,
                          .PlanDirectModify = PlanDelete,
                          .BeginDirectModify = BeginScan,
                          .IterateDirectModify = RunDelete,
                          .EndDirectModify = StopScan,
                          .ExplainDirectModify = ExplainScan,
                          .AnalyzeForeignTable = PrepareSample,
                          .ImportForeignSchema = ImportSchema};
  PG_RETURN_POINTER(routine);
}
