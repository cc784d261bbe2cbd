// What the background workers have in common.

#pragma once

#include "client/postgres/wrapper/workers.h"

// One of a round's things to do, as one role.
typedef struct Errand {
  Oid role;
  // What it is about, as the round's listing gave it.
  const char* subject;
} Errand;

typedef struct WorkerPlan {
  Job job;
  // A query for the errands' roles and subjects, with at most one %s for the extension's schema.
  const char* listing;
  // Runs in a transaction of its own, connected to SPI. An error is logged, and ends only that
  // errand.
  // Returns whether the next round should come at once.
  bool (*run)(const Errand* errand);
} WorkerPlan;

// Does a round every second or two, until the extension or the database is to go.
void RunWorker(const WorkerPlan* plan, Oid database);
