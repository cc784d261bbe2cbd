// Turning Varve's batches into PostgreSQL's rows.

#pragma once

#include "client/postgres/executor/request.h"

typedef struct RowReader RowReader;

// rows.c
// It lives in the current memory context. If it `is_for_sample`, it gives no warnings, and gives
// NULL for text that PostgreSQL cannot hold.
RowReader* NewRowReader(const RemoteQuery* query, const RemoteTable* table, const Values* values,
                        bool is_for_sample);
// Ends any earlier request.
void StartRows(RowReader* reader, const VarveRequest* request);
// Sets the columns that the query has outputs for, or returns false at the end. They may point into
// the current memory context, and are good until the next call.
bool NextRow(RowReader* reader, Datum* columns, bool* nulls);
Call* CallOf(RowReader* reader);

// exact.c
// PostgreSQL's numeric for one of the kFromExact sources. False if it is NULL.
bool FinishExactly(Source source, VarveText sums, Datum* result);
