// What the planner asks of Varve, in a form that a plan can keep.
//
// Conditions and columns are text in Varve's own language (docs/querying.md). The values that they
// compare with, such as now() or a parameter, are not known until a scan starts, so the text is a
// template: a List of boxed Pieces.

#pragma once

#include "client/postgres/wrapper/table.h"
#include "lib/stringinfo.h"
#include "nodes/primnodes.h"
#include "pgtime.h"

// Stands for no position in RemoteQuery.values.
enum { kNoValue = -1 };

typedef enum Comparator { kLess, kAtMost, kEqual, kAtLeast, kGreater, kNotEqual } Comparator;

typedef enum PieceKind {
  // `text` as it is.
  kLiteral,
  // Whether a boolean value is true.
  kTruth,
  // Whether `text` compares with the value like this, or else with any or all items of an array.
  kComparison,
  kComparisonWithAny,
  kComparisonWithAll,
} PieceKind;

// A template's condition is true where SQL's is, but may be false where SQL's is NULL. So nothing
// negates one.
typedef struct Piece {
  int32 box_header;
  PieceKind kind;
  int value;
  Comparator comparator;
  // Of `text`.
  Role role;
  VarveType type;
  char text[FLEXIBLE_ARRAY_MEMBER];
} Piece;

// Where one column of the scan's rows comes from.
typedef enum Source {
  // Those that are the same in all rows of a device or a group come first. The tag's key is `name`.
  kFromDevice,
  kFromTag,
  kFromAllTags,
  // The one tag that is grouped by.
  kFromGroupTag,
  kFromTime,
  kFromTimeNs,
  // The value `index`, given the start of the row's bucket.
  kFromBucket,
  // These three describe a point of the narrow form.
  kFromPointField,
  kFromPointValue,
  kFromPointText,
  // The rest read the result's column `index`.
  kFromColumn,
  // These finish what sql_sum() or sql_squares() gave.
  kFromExactSum,
  kFromExactMean,
  kFromExactVariance,
  kFromExactStddev,
  kFromExactPopulationVariance,
  kFromExactPopulationStddev,
} Source;

typedef struct Output {
  int32 box_header;
  Source source;
  int index;
  // The column of the scan's rows, counted from 0, and its type.
  int position;
  Oid type;
  char name[FLEXIBLE_ARRAY_MEMBER];
} Output;

typedef struct Buckets {
  // One of these two, or neither if there are no buckets.
  int64 every;
  uint32 months;
  // Where they are counted from: this time, or else a value.
  int64 origin;
  int origin_value;
  // Whether they follow a zone's clocks: those of `zone`, or if that is empty the session's.
  bool is_in_zone;
  char zone[TZ_STRLEN_MAX + 1];
} Buckets;

typedef struct RemoteQuery {
  int32 box_header;
  Oid relation;
  // As RangeTblEntry.checkAsUser.
  Oid user;
  // A value that is the one ID or the array of IDs of the devices.
  int ids_value;
  bool include_tags;
  bool is_aggregate;
  Buckets buckets;
  bool descending;
  // PostgreSQL still sorts and limits the rows itself, so the next four only spare it some.
  int limit_value;
  int offset_value;
  bool limits_each_device;
  bool one_row_of_each_device;

  // Expressions, which become the plan's fdw_exprs. Some take an argument: see WithArgument().
  List* values;

  // From here on, every member is a List of nodes.
  // Integers. Each is a value that must be true, and that may guard the others against an error.
  List* gates;
  // Pieces that compare the time.
  List* time_bounds;
  // Integers. Each is a value that says whether a time is wanted, and whose answer changes at most
  // once as the time grows.
  List* time_tests;
  // Templates, all of which must hold.
  List* where;
  List* filters;
  List* having;
  // Integers. Each is a value that says whether a field of the narrow form is wanted.
  List* field_tests;
  // The fields that are named anywhere, each a List of its name and its type.
  List* declared_fields;
  // The result's columns: Strings that name fields, or for an aggregate templates.
  List* columns;
  // Strings.
  List* group_keys;
  List* order;
  List* outputs;
} RemoteQuery;

RemoteQuery* NewRemoteQuery(Oid relation, Oid user);
// For a plan's fdw_private. It leaves out `values`.
List* PackQuery(const RemoteQuery* query);
RemoteQuery* UnpackQuery(const List* packed);

// A box is a node that holds a plain struct, so that PostgreSQL can copy it with the plan.
List* AppendPiece(List* pieces, Piece piece, const char* text);
List* AppendLiteral(List* pieces, const char* text);
void AddOutput(RemoteQuery* query, Output output, const char* name);
#define UNBOX(type, node) ((const type*)DatumGetPointer(castNode(Const, node)->constvalue))

// Has the scan give one of the table's own columns.
void AddTableColumn(RemoteQuery* query, const RemoteColumn* column, AttrNumber number);
void DeclareField(RemoteQuery* query, const char* name, VarveType type);

// Turns an expression's Vars of a table, which must be of one column, into an argument. The
// executor gives that in ExprContext.domainValue_datum.
Expr* WithArgument(Index table, Expr* expression);

// A name in double quotes, or text in single ones, as Varve reads them.
char* InQuotes(char quote, const char* text);

// From now on, a change of the session's time zone has prepared statements planned again.
void DependOnSessionZone(void);
// The name by which Varve cuts time as date_trunc() does in `zone`, or null if there is none.
const char* ZoneForVarve(pg_tz* zone, const Buckets* buckets);
