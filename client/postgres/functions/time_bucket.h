#pragma once

#include "postgres.h"

#include "datatype/timestamp.h"

// Monday, 3 January 2000, from which time_bucket() counts buckets that are not months.
static const TimestampTz kBucketOrigin = 2 * USECS_PER_DAY;
