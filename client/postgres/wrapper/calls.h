// Waiting for Varve in a way that PostgreSQL can interrupt.

#pragma once

#include "postgres.h"

#include "client/postgres/bridge/bridge.h"

// Holds one call to Varve at a time. It closes the call when its memory context goes, which is how
// an error or a cancel stops the work on the nodes.
typedef struct Call {
  VarveCall* current;
  // Whether Varve's warnings are dropped.
  bool is_quiet;
  MemoryContextCallback closer;
} Call;

Call* NewCall(void);
// Closes any earlier call, and takes the result of one of the bridge's functions that start one.
Call* BeginCall(Call* call, VarveCall* started);
// False at the end. Raises Varve's failure as an error.
bool NextBatch(Call* call, VarveBatch* batch);
VarveDevice DeviceAt(Call* call, uint32 position);
// Waits for the end of a call whose one row has a number as its time, and returns that.
int64 AwaitCount(Call* call);
void EndCall(Call* call);

static inline VarveText TextAt(const VarveColumn* column, size_t i) {
  return (VarveText){column->text + (column->words[i] >> 32), (uint32)column->words[i]};
}

void RaiseOutOfMemory(void) pg_attribute_noreturn();
