#include "client/postgres/wrapper/calls.h"

#include <unistd.h>

#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "utils/wait_event.h"

static void ExitAtOnce(int status, void* unused) {
  fflush(NULL);
  _exit(status);
}

// exit() would destroy the libraries' global objects while their threads may still use them, and
// after such a crash PostgreSQL ends every session. PostgreSQL has finished its own clean-up when
// it calls exit(), and the handler that is registered last runs first.
static void SkipDestructors(int status, Datum unused) { on_exit(ExitAtOnce, NULL); }

static void CloseWithContext(void* call) { EndCall(call); }

Call* NewCall(void) {
  static bool is_prepared = false;
  if (GetDatabaseEncoding() != PG_UTF8) {
    ereport(
        ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
        errmsg("Varve needs a database whose encoding is UTF8, not %s", GetDatabaseEncodingName()));
  }
  if (!is_prepared) {
    on_proc_exit(SkipDestructors, 0);
    // Once a call has ended only this timer serves its connection, and a cancel may have to wait
    // for it. It is read when gRPC starts, and is 5 s by default.
    setenv("GRPC_CLIENT_CHANNEL_BACKUP_POLL_INTERVAL_MS", "250", false);
  }
  is_prepared = true;
  Call* const call = palloc0(sizeof(Call));
  call->closer = (MemoryContextCallback){.func = CloseWithContext, .arg = call};
  MemoryContextRegisterResetCallback(CurrentMemoryContext, &call->closer);
  return call;
}

Call* BeginCall(Call* call, VarveCall* started) {
  EndCall(call);
  if (started == NULL) RaiseOutOfMemory();
  call->current = started;
  return call;
}

bool NextBatch(Call* call, VarveBatch* batch) {
  while (call->current != NULL) {
    CHECK_FOR_INTERRUPTS();
    switch (VarvePoll(call->current, batch)) {
      case kVarveWaiting:
        WaitLatchOrSocket(MyLatch, WL_LATCH_SET | WL_SOCKET_READABLE | WL_EXIT_ON_PM_DEATH,
                          VarveWakeDescriptor(), -1, PG_WAIT_EXTENSION);
        ResetLatch(MyLatch);
        break;
      case kVarveGotBatch:
        return true;
      case kVarveGotWarning:
        if (!call->is_quiet) ereport(WARNING, errmsg("Varve: %s", VarveMessage(call->current)));
        break;
      case kVarveEnded:
        EndCall(call);
        break;
      case kVarveFailed: {
        const char* const state = VarveSqlState(call->current);
        ereport(ERROR, errcode(MAKE_SQLSTATE(state[0], state[1], state[2], state[3], state[4])),
                errmsg("Varve: %s", VarveMessage(call->current)));
      }
    }
  }
  return false;
}

VarveDevice DeviceAt(Call* call, uint32 position) {
  VarveDevice device;
  if (!VarveGetDevice(call->current, position, &device)) RaiseOutOfMemory();
  return device;
}

int64 AwaitCount(Call* call) {
  int64 count = 0;
  for (VarveBatch batch; NextBatch(call, &batch);) count = batch.times[0];
  return count;
}

void EndCall(Call* call) {
  if (call->current != NULL) VarveClose(call->current);
  call->current = NULL;
}

void RaiseOutOfMemory(void) {
  ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY),
          errmsg("out of memory, threads or file descriptors for a call to Varve"));
}
