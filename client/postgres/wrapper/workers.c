#include "client/postgres/wrapper/workers.h"

#include "access/xact.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/timestamp.h"

static bool starts_at_commit = false;

// A worker holds this lock for as long as it runs. SQL's advisory locks have other kinds than 86.
static LOCKTAG LockOf(Job job) {
  LOCKTAG tag;
  SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, 0x56617276, job, 86);
  return tag;
}

static BackgroundWorker Describe(const char* name, const char* function) {
  BackgroundWorker worker = {
      .bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
      .bgw_start_time = BgWorkerStart_RecoveryFinished,
      .bgw_restart_time = BGW_NEVER_RESTART,
      .bgw_library_name = "$libdir/varve"};
  strlcpy(worker.bgw_name, name, BGW_MAXLEN);
  strlcpy(worker.bgw_type, name, BGW_MAXLEN);
  strlcpy(worker.bgw_function_name, function, BGW_MAXLEN);
  return worker;
}

bool IsWorkerRunning(Job job) {
  const LOCKTAG tag = LockOf(job);
  if (LockAcquire(&tag, ShareLock, false, true) == LOCKACQUIRE_NOT_AVAIL) return true;
  LockRelease(&tag, ShareLock, false);
  return false;
}

bool BecomeWorker(Job job) {
  const LOCKTAG tag = LockOf(job);
  // IsWorkerRunning() holds the lock for a moment too.
  for (int attempt = 0; attempt < 5; ++attempt, pg_usleep(10000)) {
    if (LockAcquire(&tag, ExclusiveLock, true, true) != LOCKACQUIRE_NOT_AVAIL) return true;
  }
  return false;
}

bool StartWorker(Job job, Oid database, BackgroundWorkerHandle** handle) {
  BackgroundWorker worker = job == kFollowTables ? Describe("varve follower", "VarveFollowerMain")
                                                 : Describe("varve analyzer", "VarveAnalyzerMain");
  worker.bgw_main_arg = ObjectIdGetDatum(database);
  worker.bgw_notify_pid = handle != NULL ? MyProcPid : 0;
  if (RegisterDynamicBackgroundWorker(&worker, handle)) return true;
  ereport(
      WARNING, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
      errmsg("cannot start the background worker \"%s\", so Varve's tables are not kept up to date",
             worker.bgw_name),
      errhint("Raise max_worker_processes."));
  return false;
}

void KeepWorkersRunning(void) {
  static TimestampTz looked_at = 0;
  const TimestampTz now = GetCurrentStatementStartTimestamp();
  if (!TimestampDifferenceExceeds(looked_at, now, 2000) || IsBackgroundWorker ||
      RecoveryInProgress())
    return;
  looked_at = now;
  if (!IsWorkerRunning(kFollowTables)) StartWorker(kFollowTables, MyDatabaseId, NULL);
}

static void AfterTransaction(XactEvent event, void* unused) {
  if (event == XACT_EVENT_COMMIT && starts_at_commit)
    StartWorker(kFollowTables, MyDatabaseId, NULL);
  if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT) starts_at_commit = false;
}

void StartWorkersAtCommit(void) {
  static bool is_registered = false;
  if (!is_registered) RegisterXactCallback(AfterTransaction, NULL);
  is_registered = true;
  // A worker that is running may be about to stop, as it does while it cannot see the extension.
  starts_at_commit = true;
}

void RegisterLauncher(void) {
  BackgroundWorker worker = Describe("varve launcher", "VarveLauncherMain");
  RegisterBackgroundWorker(&worker);
}
