#include "client/postgres/functions/time_bucket.h"

#include "fmgr.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

static int64 FloorTo(int64 number, int64 step) { return number - (number % step + step) % step; }

PG_FUNCTION_INFO_V1(VarveTimeBucket);
Datum VarveTimeBucket(PG_FUNCTION_ARGS) {
  const Interval* const width = PG_GETARG_INTERVAL_P(0);
  TimestampTz time = PG_GETARG_TIMESTAMPTZ(1);
  if (width->month == 0 || TIMESTAMP_NOT_FINITE(time)) {
    return DirectFunctionCall3(timestamptz_bin, PG_GETARG_DATUM(0), PG_GETARG_DATUM(1),
                               TimestampTzGetDatum(kBucketOrigin));
  }
  if (width->month < 0 || width->day != 0 || width->time != 0) {
    ereport(
        ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
        errmsg("the width of a bucket must be positive, and cannot mix months with other units"));
  }
  struct pg_tm parts;
  fsec_t fraction = 0;
  if (timestamp2tm(time, NULL, &parts, &fraction, NULL, NULL) == 0) {
    const int64 months =
        FloorTo((int64)(parts.tm_year - 1970) * 12 + parts.tm_mon - 1, width->month);
    parts = (struct pg_tm){.tm_year = (int)(1970 + FloorTo(months, 12) / 12),
                           .tm_mon = (int)(months - FloorTo(months, 12) + 1),
                           .tm_mday = 1};
    if (tm2timestamp(&parts, 0, NULL, &time) == 0) PG_RETURN_TIMESTAMPTZ(time);
  }
  ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE), errmsg("timestamp out of range"));
}
