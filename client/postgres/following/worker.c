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

// In milliseconds.
enum { kShortestPause = 1000, kLongestPause = 2500, kQuietMilliseconds = 60000 };

typedef struct Round {
  const WorkerPlan* plan;
  MemoryContext context;
  bool is_last;
  bool has_more;
  List* errands;
  int next;
} Round;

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

// DROP DATABASE, and commands that copy or rename one, hold a lock while they wait for its sessions
// to end.
static bool IsDatabaseWanted(void) {
  LOCKTAG tag;
  SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
  return LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL;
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

// Runs a step in a transaction of its own, connected to SPI. An error ends only that step.
static void Transact(void (*step)(Round*), Round* round) {
  PG_TRY();
  {
    SetCurrentStatementStartTimestamp();
    StartTransactionCommand();
    SPI_connect();
    PushActiveSnapshot(GetTransactionSnapshot());
    step(round);
    SPI_finish();
    PopActiveSnapshot();
    CommitTransactionCommand();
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
  MemoryContextSwitchTo(round->context);
  pgstat_report_stat(false);
}

static void KeepAnalyzerRunning(void) {
  static TimestampTz refused_at = 0;
  if (!IsWorkerRunning(kAnalyzeTables) &&
      TimestampDifferenceExceeds(refused_at, GetCurrentTimestamp(), kQuietMilliseconds) &&
      !StartWorker(kAnalyzeTables, MyDatabaseId, NULL))
    refused_at = GetCurrentTimestamp();
}

static void ListErrands(Round* round) {
  RunSql("SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'varve'");
  round->is_last = SPI_processed == 0 || IsDatabaseWanted();
  if (round->is_last) return;
  if (round->plan->job == kFollowTables) KeepAnalyzerRunning();
  RunSql(psprintf(round->plan->listing,
                  SPI_getvalue(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1)));
  const MemoryContext before = MemoryContextSwitchTo(round->context);
  for (uint64 row = 0; row < SPI_processed; ++row) {
    Errand* const errand = palloc(sizeof(Errand));
    *errand = (Errand){atooid(SPI_getvalue(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, 1)),
                       SPI_getvalue(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, 2)};
    round->errands = lappend(round->errands, errand);
  }
  MemoryContextSwitchTo(before);
}

static void RunErrand(Round* round) {
  const Errand* const errand = list_nth(round->errands, round->next);
  Oid own_role = InvalidOid;
  int own_flags = 0;
  GetUserIdAndSecContext(&own_role, &own_flags);
  // The role's own functions may run, and must not leave anything behind for the next errand.
  SetUserIdAndSecContext(errand->role,
                         own_flags | SECURITY_LOCAL_USERID_CHANGE | SECURITY_RESTRICTED_OPERATION);
  const int settings = NewGUCNestLevel();
  round->has_more |= round->plan->run(errand);
  AtEOXact_GUC(false, settings);
  SetUserIdAndSecContext(own_role, own_flags);
}

void RunWorker(const WorkerPlan* plan, Oid database) {
  Connect(database);
  // The database's owner can set these, and could otherwise choose what the worker's names mean. A
  // short wait for a lock keeps other queries from queueing behind the worker.
  static const char* const kSettings[][2] = {{"search_path", "pg_catalog, pg_temp"},
                                             {"lock_timeout", "20ms"},
                                             {"default_transaction_read_only", "off"},
                                             {"default_transaction_isolation", "read committed"},
                                             {"jit", "off"}};
  for (size_t i = 0; i < lengthof(kSettings); ++i)
    SetConfigOption(kSettings[i][0], kSettings[i][1], PGC_SUSET, PGC_S_OVERRIDE);
  if (!BecomeWorker(plan->job)) return;
  const MemoryContext context =
      AllocSetContextCreate(TopMemoryContext, "Varve round", ALLOCSET_DEFAULT_SIZES);
  for (;; MemoryContextReset(context)) {
    const TimestampTz start = GetCurrentTimestamp();
    Round round = {plan, context};
    Transact(ListErrands, &round);
    if (round.is_last) return;
    for (; round.next < list_length(round.errands); ++round.next) Transact(RunErrand, &round);
    // A round over hundreds of tables takes a while, and is then done less often.
    const long spent = TimestampDifferenceMilliseconds(start, GetCurrentTimestamp());
    Pause(round.has_more ? 0 : Min(Max(20 * spent, kShortestPause), kLongestPause));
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
