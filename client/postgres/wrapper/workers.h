// Starting a database's background workers. Their work is in client/postgres/following.

#pragma once

#include "postgres.h"

#include "postmaster/bgworker.h"

typedef enum Job { kFollowTables, kAnalyzeTables } Job;

// Starts the worker that follows tables unless it is running, which it looks at only now and then.
// That worker starts the other.
void KeepWorkersRunning(void);
// The same at once, for when this transaction has committed.
void StartWorkersAtCommit(void);

bool IsWorkerRunning(Job job);
// False if PostgreSQL has no room for another. `handle` may be null.
bool StartWorker(Job job, Oid database, BackgroundWorkerHandle** handle);
// Makes this process the database's one worker for the job, or returns false.
bool BecomeWorker(Job job);
// Has PostgreSQL start a process that starts the workers of every database.
void RegisterLauncher(void);
