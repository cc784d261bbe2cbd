#include "client/postgres/following/worker.h"

#include "client/postgres/following/catalog.h"
#include "access/heapam.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/interrupt.h"
#include "storage/latch.h"
#include "storage/lock.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

enum { kPauseMilliseconds = 1000, kQuietMilliseconds = 60000 };

static void Pause(long milliseconds) {
  WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, milliseconds,
            PG_WAIT_EXTENSION);
  ResetLatch(MyLatch);
  CHECK_FOR_INTERRUPTS();
}

static void Connect(Oid database) {
  pqsignal(SIGTERM, die);
  pqsignal(SIGHUP, SignalHandlerForConfigReload);
  BackgroundWorkerUnblockSignals();
  BackgroundWorkerInitializeConnectionByOid(database, InvalidOid, 0);
}

static void Begin(void) {
  SetCurrentStatementStartTimestamp();
  StartTransactionCommand();
  SPI_connect();
  PushActiveSnapshot(GetTransactionSnapshot());
}

static void Commit(void) {
  SPI_finish();
  PopActiveSnapshot();
  CommitTransactionCommand();
  pgstat_report_stat(false);
}

// DROP DATABASE, and commands that copy or rename one, hold a lock while they wait for its sessions
// to end.
static bool IsDatabaseWanted(void) {
  LOCKTAG tag;
  SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
  return LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL;
}

// Adds the errands in the current memory context. False if the worker is to stop.
static bool ListErrands(const WorkerPlan* plan, List** errands) {
  const MemoryContext context = CurrentMemoryContext;
  Begin();
  const char* const schema = IsDatabaseWanted() ? NULL : ExtensionSchema();
  if (schema != NULL) RunSql(psprintf(plan->listing, schema));
  const MemoryContext inner = MemoryContextSwitchTo(context);
  for (uint64 row = 0; schema != NULL && row < SPI_processed; ++row) {
    Errand* const errand = palloc(sizeof(Errand));
    *errand =
        (Errand){atooid(SPI_getvalue(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, 1)),
                 SPI_getvalue(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, 2), pstrdup(schema)};
    *errands = lappend(*errands, errand);
  }
  MemoryContextSwitchTo(inner);
  if (schema != NULL && plan->job == kFollowTables && !IsWorkerRunning(kAnalyzeTables)) {
    static TimestampTz refused_at = 0;
    if (TimestampDifferenceExceeds(refused_at, GetCurrentTimestamp(), kQuietMilliseconds) &&
        !StartWorker(kAnalyzeTables, MyDatabaseId, NULL))
      refused_at = GetCurrentTimestamp();
  }
  Commit();
  MemoryContextSwitchTo(context);
  return schema != NULL;
}

// While Varve is down every errand fails every second, so the log gets only one failure a minute.
static void ReportNowAndThen(void) {
  static TimestampTz reported_at = 0;
  if (geterrcode() == ERRCODE_LOCK_NOT_AVAILABLE ||
      !TimestampDifferenceExceeds(reported_at, GetCurrentTimestamp(), kQuietMilliseconds))
    return;
  reported_at = GetCurrentTimestamp();
  EmitErrorReport();
}

static void RunErrand(const WorkerPlan* plan, const Errand* errand) {
  const MemoryContext context = CurrentMemoryContext;
  PG_TRY();
  {
    Begin();
    Oid own_role = InvalidOid;
    int own_flags = 0;
    GetUserIdAndSecContext(&own_role, &own_flags);
    // The role's own functions may run, and must not leave anything behind for the next errand.
    SetUserIdAndSecContext(
        errand->role, own_flags | SECURITY_LOCAL_USERID_CHANGE | SECURITY_RESTRICTED_OPERATION);
    const int settings = NewGUCNestLevel();
    plan->run(errand);
    AtEOXact_GUC(false, settings);
    SetUserIdAndSecContext(own_role, own_flags);
    Commit();
  }
  PG_CATCH();
  {
    HOLD_INTERRUPTS();
    ReportNowAndThen();
    AbortOutOfAnyTransaction();
    FlushErrorState();
    RESUME_INTERRUPTS();
  }
  PG_END_TRY();
  MemoryContextSwitchTo(context);
}

void RunWorker(const WorkerPlan* plan, Oid database) {
  Connect(database);
  // The database's owner can set these, and could otherwise choose what the worker's names mean. A
  // short wait for a lock keeps other queries from queueing behind the worker.
  static const char* const kSettings[][2] = {{"search_path", "pg_catalog"},
                                             {"lock_timeout", "20ms"},
                                             {"default_transaction_read_only", "off"},
                                             {"default_transaction_isolation", "read committed"},
                                             {"jit", "off"}};
  for (size_t i = 0; i < lengthof(kSettings); ++i)
    SetConfigOption(kSettings[i][0], kSettings[i][1], PGC_SUSET, PGC_S_OVERRIDE);
  if (!BecomeWorker(plan->job)) return;
  const MemoryContext round =
      AllocSetContextCreate(TopMemoryContext, "Varve round", ALLOCSET_DEFAULT_SIZES);
  for (MemoryContextSwitchTo(round);; MemoryContextReset(round)) {
    List* errands = NIL;
    if (!ListErrands(plan, &errands)) return;
    const ListCell* cell;
    foreach (cell, errands) RunErrand(plan, lfirst(cell));
    Pause(kPauseMilliseconds);
    if (!ConfigReloadPending) continue;
    ConfigReloadPending = false;
    ProcessConfigFile(PGC_SIGHUP);
  }
}

static List* ListDatabases(void) {
  List* databases = NIL;
  StartTransactionCommand();
  const Relation catalog = table_open(DatabaseRelationId, AccessShareLock);
  const TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
  MemoryContextSwitchTo(TopMemoryContext);
  for (HeapTuple row; (row = heap_getnext(scan, ForwardScanDirection)) != NULL;) {
    const FormData_pg_database* const database = (Form_pg_database)GETSTRUCT(row);
    if (database->datallowconn && !database->datistemplate)
      databases = lappend_oid(databases, database->oid);
  }
  table_endscan(scan);
  table_close(catalog, AccessShareLock);
  CommitTransactionCommand();
  return databases;
}

PGDLLEXPORT void VarveLauncherMain(Datum unused);
void VarveLauncherMain(Datum unused) {
  Connect(InvalidOid);
  const List* const databases = ListDatabases();
  const ListCell* cell;
  foreach (cell, databases) {
    BackgroundWorkerHandle* worker = NULL;
    if (!StartWorker(kFollowTables, lfirst_oid(cell), &worker)) continue;
    // In a database without the extension the worker stops at once, which frees its place for the
    // next.
    pid_t process = 0;
    for (int i = 0; i < 10 && GetBackgroundWorkerPid(worker, &process) != BGWH_STOPPED; ++i)
      Pause(50);
  }
}
