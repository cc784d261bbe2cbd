#pragma once

#include "postgres.h"

#include "nodes/parsenodes.h"

// The wrapper's callback. It makes the tables itself, as the worker does, and so returns no
// commands.
List* ImportSchema(ImportForeignSchemaStmt* statement, Oid server);

// Needs a connection to SPI.
void RunSql(const char* statement);
