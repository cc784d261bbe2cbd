// Which time zones Varve can cut into the same buckets as PostgreSQL.

#include "client/postgres/remote/query.h"

#include "utils/guc_tables.h"
#include "utils/plancache.h"

static GucStringAssignHook set_zone = NULL;

static void OnZoneSet(const char* name, void* extra) {
  const pg_tz* const before = session_timezone;
  set_zone(name, extra);
  if (session_timezone != before) ResetPlanCache();
}

// A plan has no way to say that it depends on a setting, so this wraps the setting's own hook.
void DependOnSessionZone(void) {
  for (int i = 0; set_zone == NULL && i < GetNumConfigOptions(); ++i) {
    struct config_string* const setting = (struct config_string*)get_guc_variables()[i];
    if (strcmp(setting->gen.name, "TimeZone") != 0) continue;
    set_zone = setting->assign_hook;
    setting->assign_hook = OnZoneSet;
  }
}

static int64 DayOf(int64 seconds) {
  return seconds / SECS_PER_DAY - (seconds % SECS_PER_DAY < 0 ? 1 : 0);
}

// Whether the clocks ever went back to the day before. That date is then two stretches of time,
// which date_trunc() puts into one group and Varve cannot.
static bool RepeatsADate(const pg_tz* zone) {
  static const pg_tz* latest_zone = NULL;
  static bool repeats = false;
  if (zone == latest_zone) return repeats;
  latest_zone = zone;
  repeats = false;
  // The yearly rules that hold in 2040 hold ever after.
  const pg_time_t end = INT64CONST(70) * 365 * SECS_PER_DAY;
  for (pg_time_t time = PG_INT64_MIN / 1000000000; !repeats && time < end;) {
    long before = 0;
    long after = 0;
    int is_summer = 0;
    pg_time_t change = 0;
    if (pg_next_dst_boundary(&time, &before, &is_summer, &change, &after, &is_summer, zone) <= 0)
      break;
    repeats = DayOf(change + after) < DayOf(change - 1 + before);
    time = change;
  }
  return repeats;
}

const char* ZoneForVarve(pg_tz* zone, const Buckets* buckets) {
  const char* name = pg_get_timezone_name(zone);
  long offset = 0;
  if (pg_get_timezone_offset(zone, &offset)) {
    if (offset == 0) return "UTC";
    if (offset % SECS_PER_MINUTE != 0) return NULL;
    const long minutes = labs(offset) / SECS_PER_MINUTE;
    name = psprintf("%c%02ld:%02ld", offset < 0 ? '-' : '+', minutes / 60, minutes % 60);
  } else if (!isupper((unsigned char)name[0]) ||
             (buckets->every % (USECS_PER_DAY * 1000) == 0 && RepeatsADate(zone))) {
    // A name such as "localtime" may mean another zone on Varve's machines.
    return NULL;
  }
  return VarveKnowsZone(name) ? name : NULL;
}
