// The wrapper's callbacks for the planner.

#pragma once

#include "client/postgres/planner/translate.h"
#include "foreign/fdwapi.h"

// The setting varve.pushdown.
extern bool varve_pushdown;

// In units of PostgreSQL's costs: a call to Varve, a row that the nodes read, and one that they
// send.
static const Cost kCallCost = 30;
static const Cost kReadRowCost = 0.0005;
static const Cost kSentRowCost = 0.02;

// scan_paths.c
void EstimateScanSize(PlannerInfo* root, RelOptInfo* rel, Oid relation);
void AddScanPaths(PlannerInfo* root, RelOptInfo* rel, Oid relation);
ForeignScan* MakePlan(PlannerInfo* root, RelOptInfo* rel, Oid relation, ForeignPath* path,
                      List* targets, List* restrictions, Plan* outer);
// A query with those of the restrictions that Varve can take. The others are added to `refused`.
Scope RestrictedQuery(const TableScan* scan, List* restrictions, List** refused);

// group_paths.c
void AddGroupPaths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                   RelOptInfo* output, void* extra);
ForeignScan* MakeGroupPlan(RelOptInfo* rel, List* targets);
