#include "cli/import/influx/server_importer.h"

#include <algorithm>

#include "cli/base/output.h"
#include "cli/import/influx/measurement_writer.h"
#include "cli/import/influx/point_counts.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

// A chunk of InfluxDB's answer has about this many cells, and at most that many rows.
constexpr size_t kChunkCells = 100'000;
constexpr size_t kMostChunkRows = 2'000;
// Points this close to expiring are not compared, because the two servers are not asked at the same
// moment and their clocks may differ.
constexpr int64_t kExpiryMargin = 60 * kSecond;

struct SourcePolicy {
  std::string database;
  RetentionPolicy policy;
};

// What the comparison of one measurement found.
struct Tally {
  // Points from before the copy began, which must agree.
  PointCounts ours;
  PointCounts theirs;
  // Later points, which whichever server is in use goes on receiving.
  PointCounts our_later;
  PointCounts their_later;
  // InfluxDB's points that have expired or are about to.
  PointCounts expiring;
};

class ServerImporter {
 public:
  ServerImporter(ImportJob& job, InfluxClient& influx) : job_(job), influx_(influx) {}

  absl::Status Run() {
    job_.progress.Found("", influx_.name());
    VARVE_RETURN_IF_ERROR(CreateDatabases());
    VARVE_RETURN_IF_ERROR(WarnOfContinuousQueries());
    absl::Status status = ForEachMeasurement(&ServerImporter::Copy);
    if (status.ok() && !job_.options.dry_run) status = ForEachMeasurement(&ServerImporter::Compare);
    if (!status.ok()) {
      job_.progress.Warn("the copy is not finished; the same command resumes it");
      return status;
    }
    if (!faulty_.empty()) {
      return absl::DataLossError(fmt::format(
          "the servers differ in {}; if InfluxDB was written to meanwhile, the same command "
          "catches up. Varve has more where writers moved to it early, or InfluxDB deleted points",
          Counted(faulty_.size(), "measurement")));
    }
    if (!job_.options.dry_run) {
      job_.progress.Note(fmt::format("The counts of every field agree: {} on each server.",
                                     Counted(agreed_points_, "point")));
    }
    return absl::OkStatus();
  }

 private:
  using Step = absl::Status (ServerImporter::*)(const Measurement&, std::span<const TimeWindow>);

  absl::Status CreateDatabases() {
    VARVE_ASSIGN_OR_RETURN(std::vector<std::string> databases, DatabasesOf(influx_));
    std::erase_if(databases,
                  [&](const std::string& name) { return !WhyLeftOut(job_.options, name).empty(); });
    if (databases.empty() && !job_.options.only_database.empty()) {
      return absl::NotFoundError(
          fmt::format("{} has no database {}", influx_.name(), Quoted(job_.options.only_database)));
    }
    for (const std::string& database : databases) {
      VARVE_ASSIGN_OR_RETURN(const auto policies, PoliciesOf(influx_, database));
      VARVE_RETURN_IF_ERROR(CreatePolicies(job_, database, policies));
      for (const RetentionPolicy& policy : policies) policies_.push_back({database, policy});
    }
    return absl::OkStatus();
  }

  absl::Status WarnOfContinuousQueries() {
    return influx_.Query("SHOW CONTINUOUS QUERIES", [&](const InfluxRows& rows) {
      for (size_t row = 0; row < rows.size() && WhyLeftOut(job_.options, rows.name).empty();
           ++row) {
        job_.progress.Warn(fmt::format("continuous query {} of {} is not copied",
                                       Quoted(rows.Text(row, "name")), Quoted(rows.name)));
      }
      return absl::OkStatus();
    });
  }

  // Each pass asks InfluxDB afresh what it holds, so the comparison sees what the copy has missed.
  absl::Status ForEachMeasurement(Step step) {
    for (const auto& [database, policy] : policies_) {
      VARVE_ASSIGN_OR_RETURN(const auto contents, ContentsOf(influx_, database, policy.name));
      VARVE_ASSIGN_OR_RETURN(job_.client, HomeOfPolicy(job_, database, policy.name));
      if (contents.hides_first_shard && step == &ServerImporter::Copy) {
        job_.progress.Warn(fmt::format(
            "policy {} of {} has a shard for September 1677, which InfluxDB cannot read by time; "
            "an export file has its points",
            Quoted(policy.name), Quoted(database)));
      }
      duration_ = policy.duration.value_or(0);
      for (const Measurement& measurement : contents.measurements) {
        if (faulty_.contains(measurement.path)) continue;
        const absl::Status status = (this->*step)(measurement, contents.windows);
        // A measurement that InfluxDB cannot read, or whose name Varve refuses, holds up no other.
        const bool its_own = absl::IsFailedPrecondition(status) || absl::IsInvalidArgument(status);
        if (status.ok()) continue;
        if (!its_own || job_.abandoned) return status;
        Fault(measurement, MessageOf(status));
      }
    }
    return absl::OkStatus();
  }

  absl::Status Copy(const Measurement& measurement, std::span<const TimeWindow> windows) {
    job_.progress.Found("table", measurement.path);
    std::optional<PointCounter> earlier;
    if (!job_.options.dry_run && !job_.options.overwrite) {
      VARVE_ASSIGN_OR_RETURN(auto counter, PointCounter::Create(influx_, job_.client, measurement));
      earlier.emplace(std::move(counter));
    }
    VARVE_ASSIGN_OR_RETURN(TableSchema schema, job_.SchemaOf(measurement.name));
    MeasurementWriter writer(job_, measurement, std::move(schema));
    size_t passed_over = 0;
    absl::Status status;
    for (size_t i = 0; i < windows.size() && status.ok(); ++i) {
      const absl::StatusOr<bool> copied = earlier ? earlier->IsCopied(windows[i]) : false;
      passed_over += copied.value_or(false) ? 1 : 0;
      status = copied.value_or(true)
                   ? copied.status()
                   : CopyWindow(measurement, windows[i], {i, windows.size(), "shard"}, writer);
    }
    VARVE_RETURN_IF_ERROR(writer.Finish());
    if (!status.ok() || job_.options.dry_run) return status;
    job_.progress.Note(
        fmt::format("{}: copied {}{}.", measurement.path, Counted(writer.points_stored(), "point"),
                    passed_over == 0 ? ""
                                     : fmt::format(", and passed over {} whose counts agreed",
                                                   Counted(passed_over, "shard"))));
    return status;
  }

  absl::Status CopyWindow(const Measurement& measurement, TimeWindow window, const Portion& portion,
                          MeasurementWriter& writer) {
    // Grouping moves the tags out of the columns, where one could have the name of a field.
    return influx_.Query(
        fmt::format("SELECT *::field {} GROUP BY *", measurement.Within(window)),
        [&](const InfluxRows& rows) {
          job_.progress.Update(
              "Copying",
              fmt::format("{}, {}", measurement.path, Counted(writer.points_added(), "point")),
              portion);
          return writer.Add(rows);
        },
        std::clamp<size_t>(kChunkCells / measurement.types.size(), 1, kMostChunkRows));
  }

  absl::Status Compare(const Measurement& measurement, std::span<const TimeWindow> windows) {
    VARVE_ASSIGN_OR_RETURN(const auto counter,
                           PointCounter::Create(influx_, job_.client, measurement));
    VARVE_ASSIGN_OR_RETURN(Tally tally, Count(measurement, counter, windows, began_));
    if (TotalOf(tally.ours) > TotalOf(tally.theirs)) {
      // Writers that have moved to Varve explain its points after InfluxDB's last one.
      VARVE_ASSIGN_OR_RETURN(const int64_t end, EndOfPoints(influx_, measurement, windows));
      VARVE_ASSIGN_OR_RETURN(tally, Count(measurement, counter, windows, std::min(end, began_)));
    }
    Report(measurement, std::move(tally));
    return absl::OkStatus();
  }

  // The points from the time `later` on are counted apart.
  absl::StatusOr<Tally> Count(const Measurement& measurement, const PointCounter& counter,
                              std::span<const TimeWindow> windows, int64_t later) {
    Tally tally;
    for (size_t i = 0; i < windows.size(); ++i) {
      job_.progress.Update("Comparing", measurement.path, {i, windows.size(), "shard"});
      const auto [from, to] = windows[i];
      const int64_t kept_from =
          duration_ == 0
              ? from
              : std::clamp(SystemClock().WallTime() + kExpiryMargin - duration_, from, to);
      const int64_t later_from = std::clamp(later, kept_from, to);
      // Varve is asked first, since InfluxDB can take longer than the margin.
      VARVE_RETURN_IF_ERROR(counter.CountInVarve({kept_from, later_from}, tally.ours));
      VARVE_RETURN_IF_ERROR(counter.CountInVarve({later_from, to}, tally.our_later));
      VARVE_RETURN_IF_ERROR(counter.CountInInflux({kept_from, later_from}, tally.theirs));
      VARVE_RETURN_IF_ERROR(counter.CountInInflux({later_from, to}, tally.their_later));
      VARVE_RETURN_IF_ERROR(counter.CountInInflux({from, kept_from}, tally.expiring));
    }
    return tally;
  }

  void Report(const Measurement& measurement, Tally tally) {
    uint64_t lacking = 0;
    uint64_t extra = 0;
    for (const auto& [field, types] : measurement.types) {
      const uint64_t ours = tally.ours[field];
      const uint64_t theirs = tally.theirs[field];
      if (ours != theirs) {
        Fault(measurement, fmt::format("field {} has {} in InfluxDB, but {} in Varve",
                                       Quoted(field), Counted(theirs, "point"), Grouped(ours)));
      }
      const uint64_t later = std::min(tally.our_later[field], tally.their_later[field]);
      lacking += tally.their_later[field] - later;
      extra += tally.our_later[field] - later;
      agreed_points_ += ours + later;
    }
    if (lacking > 0) {
      job_.progress.Warn(fmt::format(
          "{}: InfluxDB has {} more from after the copy began; the same command catches up",
          measurement.path, Counted(lacking, "point")));
    }
    if (extra > 0) {
      job_.progress.Note(fmt::format("{}: Varve also has {} from other writers.", measurement.path,
                                     Counted(extra, "later point")));
    }
    if (const uint64_t expiring = TotalOf(tally.expiring); expiring > 0) {
      job_.progress.Warn(fmt::format(
          "{}: the comparison leaves out {} past the policy's duration of {}, or within a minute "
          "of it; InfluxDB keeps such points until their whole shard expires, and Varve does not",
          measurement.path, Counted(expiring, "point"), DurationText(duration_)));
    }
  }

  void Fault(const Measurement& measurement, std::string_view message) {
    faulty_.insert(measurement.path);
    job_.progress.Warn(fmt::format("{}: {}", measurement.path, message));
  }

  ImportJob& job_;
  InfluxClient& influx_;
  const int64_t began_ = SystemClock().WallTime();
  std::vector<SourcePolicy> policies_;
  // That of the policy whose measurements are being gone through.
  int64_t duration_ = 0;
  std::set<std::string> faulty_;
  uint64_t agreed_points_ = 0;
};

}  // namespace

absl::Status ImportInfluxServer(ImportJob& job, InfluxClient& influx) {
  return ServerImporter(job, influx).Run();
}

}  // namespace varve::cli
