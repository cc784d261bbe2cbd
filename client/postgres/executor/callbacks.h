// The wrapper's callbacks for the executor and for ANALYZE.

#pragma once

#include "client/postgres/executor/rows.h"
#include "foreign/fdwapi.h"

// The fdw_state of a ForeignScan.
typedef struct RunningScan {
  RemoteQuery* query;
  RemoteTable* table;
  Values values;
  RowReader* reader;
  bool is_running;
} RunningScan;

// scan.c
void BeginScan(ForeignScanState* node, int flags);
TupleTableSlot* IterateScan(ForeignScanState* node);
void StopScan(ForeignScanState* node);

// explain.c
void ExplainScan(ForeignScanState* node, struct ExplainState* explain);

// changes.c
int AllowedChanges(Relation relation);
List* PlanChange(PlannerInfo* root, ModifyTable* plan, Index target, int subplan);
TupleTableSlot* RefuseToDeleteRow(EState* state, ResultRelInfo* target, TupleTableSlot* row,
                                  TupleTableSlot* planned);
bool PlanDelete(PlannerInfo* root, ModifyTable* plan, Index target, int subplan);
TupleTableSlot* RunDelete(ForeignScanState* node);

// inserts.c
void BeginChange(ModifyTableState* state, ResultRelInfo* target, List* planned, int subplan,
                 int flags);
void BeginInsert(ModifyTableState* state, ResultRelInfo* target);
TupleTableSlot* InsertRow(EState* state, ResultRelInfo* target, TupleTableSlot* row,
                          TupleTableSlot* planned);
void EndChange(EState* state, ResultRelInfo* target);

// analyze.c
bool PrepareSample(Relation relation, AcquireSampleRowsFunc* take_sample, BlockNumber* pages);

// A table's size, and places from which to take a sample of its rows.
typedef struct Survey {
  Oid relation;
  double rows;
  int64 first_time;
  int64 last_time;
  struct SamplePlace* places;
  int place_count;
} Survey;

// It reads stored statistics where it can, and takes no lock.
Survey* SurveyTable(Oid relation, Oid user);
// Spares the next ANALYZE of that table a survey of its own, for as long as this one's memory
// lasts.
void OfferSurvey(Survey* survey);
