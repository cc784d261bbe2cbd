#include "query/plan/buckets.h"

#include <random>

#include "common/base/time_zone.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

constexpr int64_t kMinuteWide = 60'000'000'000;
constexpr int64_t kHourWide = 60 * kMinuteWide;
constexpr int64_t kDayWide = 24 * kHourWide;

int64_t TimeOf(const char* text) {
  absl::Time time;
  EXPECT_TRUE(absl::ParseTime("%Y-%m-%dT%H:%M%Ez", text, &time, nullptr)) << text;
  return absl::ToUnixNanos(time);
}

TEST(BucketsTest, FollowTheClocksAndTheCalendarOfTheirZone) {
  struct Case {
    BucketSpec spec;
    const char* time;
    const char* start;
    int64_t minutes;
  };
  const Case cases[] = {
      {{kDayWide, 0, "America/Los_Angeles"},
       "2024-11-03T23:59-08:00",
       "2024-11-03T00:00-07:00",
       25 * 60},
      {{kDayWide, 0, "America/Los_Angeles"},
       "2024-03-10T12:00-07:00",
       "2024-03-10T00:00-08:00",
       23 * 60},
      // The hour that comes twice is two buckets, but within a wider one it is not.
      {{kHourWide, 0, "America/Los_Angeles"},
       "2024-11-03T01:30-08:00",
       "2024-11-03T01:00-08:00",
       60},
      {{6 * kHourWide, 0, "America/Los_Angeles"},
       "2024-11-03T01:30-08:00",
       "2024-11-03T00:00-07:00",
       7 * 60},
      {{2 * kHourWide, 0, "America/Los_Angeles"},
       "2024-03-10T03:30-07:00",
       "2024-03-10T03:00-07:00",
       60},
      // By SQL's rules a bucket ends where the clocks move by other than its width, and only there.
      {{.every = kHourWide, .zone = "Australia/Lord_Howe", .as_sql = true},
       "2024-04-07T01:40+11:00",
       "2024-04-07T01:00+11:00",
       60},
      {{.every = kHourWide, .zone = "Pacific/Chatham", .as_sql = true},
       "2024-09-29T03:50+13:45",
       "2024-09-29T02:00+12:45",
       60},
      // Midnight is skipped, and comes twice.
      {{kDayWide, 0, "America/Havana"},
       "2024-03-10T12:00-04:00",
       "2024-03-10T01:00-04:00",
       23 * 60},
      {{kDayWide, 0, "America/Havana"},
       "2024-11-03T00:30-05:00",
       "2024-11-03T00:00-04:00",
       25 * 60},
      // The next day never came.
      {{kDayWide, 0, "Pacific/Apia"}, "2011-12-29T23:00-10:00", "2011-12-29T00:00-10:00", 24 * 60},
      {{kHourWide, 0, "Asia/Kathmandu"}, "2024-01-01T10:10+05:45", "2024-01-01T10:00+05:45", 60},
      {{7 * kDayWide, 0, "+02:00"},
       "2024-01-07T23:00+02:00",
       "2024-01-01T00:00+02:00",
       7 * 24 * 60},
      {{0, 1, "Europe/Berlin"},
       "2024-03-31T23:59+02:00",
       "2024-03-01T00:00+01:00",
       (31 * 24 - 1) * 60},
      {{0, 1, ""}, "2024-02-29T23:59Z", "2024-02-01T00:00Z", 29 * 24 * 60},
      {{0, 3, ""}, "1969-11-05T00:00Z", "1969-10-01T00:00Z", 92 * 24 * 60},
  };
  for (const Case& each : cases) {
    const int64_t start = TimeOf(each.start);
    EXPECT_EQ(Buckets::Create(each.spec)->Of(TimeOf(each.time)),
              (TimeRange{start, start + each.minutes * kMinuteWide - 1}))
        << each.time << " in " << each.spec.zone;
  }
}

TEST(BucketsTest, TileAllOfTimeWithNoGapOrOverlap) {
  std::mt19937_64 random(Seed(1));
  const BucketSpec widths[] = {{7 * kMinuteWide},
                               {kHourWide},
                               {.every = kHourWide, .as_sql = true},
                               {5 * kHourWide},
                               {23 * kHourWide},
                               {kDayWide},
                               {3 * kDayWide},
                               {kMaxTime / kDayWide * kDayWide},
                               {0, 1},
                               {0, 12'000}};
  for (const char* name : {"America/St_Johns", "Australia/Lord_Howe", "Pacific/Apia",
                           "America/Sao_Paulo", "Europe/Dublin"}) {
    const absl::TimeZone zone = ParseZone(name).value();
    std::vector<int64_t> times = {kMinTime, kMaxTime, 0};
    for (absl::TimeZone::CivilTransition change;
         times.size() < 150 && zone.NextTransition(absl::FromUnixNanos(times.back()), &change);) {
      times.push_back(absl::ToUnixNanos(zone.At(change.to).trans));
    }
    for (BucketSpec spec : widths) {
      spec.zone = name;
      const Buckets buckets = Buckets::Create(spec).value();
      for (size_t i = 0; i < times.size(); ++i) {
        const int64_t time =
            times[i] +
            (i < 2 ? 0 : static_cast<int64_t>(random() % (4 * kHourWide)) - 2 * kHourWide);
        const TimeRange bucket = buckets.Of(time);
        ASSERT_TRUE(bucket.Contains({time, time})) << name << " " << spec.every << " " << time;
        ASSERT_EQ(buckets.Of(bucket.min), bucket) << name << " " << spec.every << " " << time;
        ASSERT_EQ(buckets.Of(bucket.max), bucket) << name << " " << spec.every << " " << time;
        if (bucket.max == kMaxTime) continue;
        ASSERT_EQ(buckets.Of(bucket.max + 1).min, bucket.max + 1)
            << name << " " << spec.every << " " << time;
      }
    }
  }
}

TEST(BucketsTest, RefuseWhatIsNotAZoneOrAWidth) {
  for (const char* zone : {"Mars/Olympus", "/etc/localtime", "../zoneinfo/UTC", "file:UTC",
                           "Europe", "localtime", "+24:00"}) {
    EXPECT_TRUE(absl::IsInvalidArgument(Buckets::Create({kHourWide, 0, zone}).status())) << zone;
  }
  for (const BucketSpec& spec : {BucketSpec{-1}, {1, 1}, {0, 12'001}, {36 * kHourWide, 0, "UTC"}}) {
    EXPECT_TRUE(absl::IsInvalidArgument(Buckets::Create(spec).status())) << spec.every;
  }
}

}  // namespace
}  // namespace varve::test
