#include "coordinator/frontend/prometheus/remote/series_reader.h"

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "common/spelling/time_text.h"

namespace varve::prom {
namespace {

// The most devices that a query names. With more, the nodes go by tags alone.
constexpr size_t kMaxNamedDevices = 2048;
// A vector may be half empty.
constexpr uint64_t kBytesPerSample = 2 * sizeof(Sample);

Word AsSampleValue(FieldType type, Word word) {
  if (type == FieldType::kDouble) return word;
  return ToWord(type == FieldType::kFloat ? static_cast<double>(AsFloat(word))
                                          : static_cast<double>(AsInteger(word)));
}

// Of points within one millisecond, the last stays.
void AppendSamples(const Block& rows, const Column& column, std::vector<Sample>& samples) {
  for (size_t i = 0; i < column.size(); ++i) {
    const int64_t millis = FloorTo(rows.times[column.RowOf(i)], kNanosPerMilli);
    if (!samples.empty() && samples.back().millis == millis) samples.pop_back();
    samples.push_back({millis, AsSampleValue(column.type, column.words[i])});
  }
}

class SeriesReader final : public Router::Caller {
 public:
  SeriesReader(Router& router, Scan spec, const Selector& selector, ReadMemory& memory,
               Cancellation cancellation, ReadResponse& response)
      : router_(router),
        spec_(std::move(spec)),
        selector_(selector),
        memory_(memory),
        window_(memory.limit() / 8 / kBytesPerSample),
        cancellation_(std::move(cancellation)),
        response_(response) {}

  bool HasBeenAnswered() const override { return pass_has_sent_; }
  Cancellation cancellation() const override { return cancellation_; }

  absl::StatusOr<uint64_t> Run() {
    if (selector_.NeedsMoreThanTags()) {
      VARVE_ASSIGN_OR_RETURN(const bool any, NameDevices());
      if (!any) return 0;
    }
    VARVE_RETURN_IF_ERROR(Pass(spec_, [&](ResultStream& results) { return Survey(results); }));
    std::ranges::sort(series_, {}, &Series::key);
    if (!has_samples_) FitWindow();
    for (std::span<Series> rest = series_; !rest.empty();) {
      const std::span<Series> run = rest.first(has_samples_ ? rest.size() : RunLength(rest));
      if (!has_samples_) VARVE_RETURN_IF_ERROR(Fetch(run));
      for (Series& series : run) {
        VARVE_RETURN_IF_ERROR(Send(series, std::exchange(series.samples, {})));
      }
      rest = rest.subspan(run.size());
    }
    return sent_;
  }

 private:
  using Part = ReadMemory::Part;

  struct Series {
    std::string key;
    // Positions in `devices_` and in the spec's fields.
    uint32_t device = 0;
    uint32_t field = 0;
    uint64_t points = 0;
    std::vector<Sample> samples;
  };

  // `consume` may be called again, and must then start afresh.
  absl::Status Pass(const Scan& spec, const std::function<absl::Status(ResultStream&)>& consume) {
    pass_has_sent_ = false;
    return router_.Query({spec}, /*allow_stale=*/false, *this, consume);
  }

  // Spares the nodes reading devices that the tag index cannot rule out, by listing those that
  // match, if they are few. Returns whether there are any.
  absl::StatusOr<bool> NameDevices() {
    const Scan listing{.kind = ScanKind::kDevices,
                       .database = spec_.database,
                       .table = spec_.table,
                       .devices = spec_.devices,
                       .include_tags = true};
    std::vector<std::string> ids;
    VARVE_RETURN_IF_ERROR(Pass(listing, [&](ResultStream& results) -> absl::Status {
      ids.clear();
      for (ResultPiece piece; ids.size() <= kMaxNamedDevices;) {
        VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
        if (!more) break;
        if (selector_.MatchesDevice(LabelsOfDevice(piece.key, piece.tags))) {
          ids.push_back(piece.key);
        }
      }
      return absl::OkStatus();
    }));
    if (ids.empty()) return false;
    if (ids.size() <= kMaxNamedDevices) spec_.devices = {.ids = std::move(ids)};
    return true;
  }

  // Lists the series, with their samples if those all fit.
  absl::Status Survey(ResultStream& results) {
    devices_.clear();
    series_.clear();
    has_samples_ = true;
    list_bytes_ = points_ = 0;
    ResultPiece piece;
    VARVE_ASSIGN_OR_RETURN(bool more, results.Next(piece));
    while (more) {
      const std::string id = piece.key;
      const DeviceLabels labels = LabelsOfDevice(id, piece.tags);
      const bool wanted = selector_.MatchesDevice(labels);
      series_of_field_.clear();
      while (more && piece.key == id) {
        if (wanted) VARVE_RETURN_IF_ERROR(SurveyPiece(piece, labels));
        VARVE_ASSIGN_OR_RETURN(more, results.Next(piece));
      }
    }
    return absl::OkStatus();
  }

  absl::Status SurveyPiece(const ResultPiece& piece, const DeviceLabels& labels) {
    points_ += piece.rows.Points();
    VARVE_RETURN_IF_ERROR(response_.CheckRoomFor(points_));
    if (has_samples_ &&
        (points_ > window_ || !memory_.TryToHold(Part::kSamples, points_ * kBytesPerSample))) {
      has_samples_ = false;
      for (Series& series : series_) series.samples = std::vector<Sample>();
      memory_.Release(Part::kSamples);
    }
    if (series_of_field_.empty()) {
      devices_.push_back(piece.key);
      list_bytes_ += 2 * sizeof(std::string) + piece.key.size();
    }
    for (const Column& column : piece.rows.columns) {
      const auto [place, added] = series_of_field_.try_emplace(column.field, series_.size());
      if (added) {
        series_.push_back({SeriesKey(spec_.fields[column.field].name, labels),
                           static_cast<uint32_t>(devices_.size() - 1), column.field});
        list_bytes_ += 2 * sizeof(Series) + series_.back().key.capacity();
      }
      Series& series = series_[place->second];
      series.points += column.size();
      if (has_samples_) AppendSamples(piece.rows, column, series.samples);
    }
    return memory_.Hold(Part::kSeriesList, list_bytes_);
  }

  // Makes do with shorter passes while other reads hold memory.
  void FitWindow() {
    const uint64_t least = window_ / 32;
    while (window_ > least && !memory_.TryToHold(Part::kSamples, window_ * kBytesPerSample)) {
      window_ /= 2;
    }
  }

  // How many of the first series one pass is to fetch: at least one.
  size_t RunLength(std::span<const Series> series) const {
    size_t length = 1;
    for (uint64_t points = series[0].points; length < std::min(series.size(), kMaxNamedDevices);
         ++length) {
      points += series[length].points;
      if (points > window_) break;
    }
    return length;
  }

  absl::Status Fetch(std::span<Series> run) {
    Scan spec = spec_;
    spec.devices = {};
    spec.fields.clear();
    absl::flat_hash_map<uint32_t, uint32_t> positions;
    std::map<std::pair<std::string_view, uint32_t>, Series*> wanted;
    for (Series& series : run) {
      const auto [position, added] = positions.try_emplace(series.field, spec.fields.size());
      if (added) spec.fields.push_back(spec_.fields[series.field]);
      spec.devices.ids.push_back(devices_[series.device]);
      wanted[{devices_[series.device], position->second}] = &series;
    }
    spec.devices.SortIds();
    return Pass(spec, [&](ResultStream& results) -> absl::Status {
      for (Series& series : run) series.samples.clear();
      uint64_t held = 0;
      for (ResultPiece piece;;) {
        VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
        if (!more) return absl::OkStatus();
        for (const Column& column : piece.rows.columns) {
          const auto found = wanted.find({piece.key, column.field});
          if (found == wanted.end()) continue;
          held += column.size();
          VARVE_RETURN_IF_ERROR(memory_.Hold(Part::kSamples, held * kBytesPerSample));
          AppendSamples(piece.rows, column, found->second->samples);
        }
        if (run.size() == 1 && run[0].samples.size() > window_ / 2) {
          VARVE_RETURN_IF_ERROR(SendAllButLast(run[0]));
          held = 1;
        }
      }
    });
  }

  // For a series that is alone in its pass, and so need not fit. Its last sample stays, since the
  // next point may be of the same millisecond.
  absl::Status SendAllButLast(Series& series) {
    pass_has_sent_ = true;
    std::vector<Sample>& samples = series.samples;
    VARVE_RETURN_IF_ERROR(Send(series, std::span(samples).first(samples.size() - 1)));
    samples.erase(samples.begin(), samples.end() - 1);
    return absl::OkStatus();
  }

  absl::Status Send(const Series& series, std::span<const Sample> samples) {
    sent_ += samples.size();
    // It may have been deleted since the first pass.
    return samples.empty() ? absl::OkStatus() : response_.Add(series.key, samples);
  }

  Router& router_;
  Scan spec_;
  const Selector& selector_;
  ReadMemory& memory_;
  // The most samples to hold at once.
  uint64_t window_;
  const Cancellation cancellation_;
  ReadResponse& response_;

  // What the first pass has found.
  std::vector<std::string> devices_;
  std::vector<Series> series_;
  uint64_t list_bytes_ = 0;
  uint64_t points_ = 0;
  bool has_samples_ = true;
  // Positions in `series_`, for the device that it is at.
  absl::flat_hash_map<uint32_t, size_t> series_of_field_;

  bool pass_has_sent_ = false;
  uint64_t sent_ = 0;
};

}  // namespace

absl::StatusOr<uint64_t> ReadSeries(Router& router, Scan spec, const Selector& selector,
                                    ReadMemory& memory, const Cancellation& cancellation,
                                    ReadResponse& response) {
  absl::StatusOr<uint64_t> sent =
      SeriesReader(router, std::move(spec), selector, memory, cancellation, response).Run();
  memory.Release(ReadMemory::Part::kSeriesList);
  memory.Release(ReadMemory::Part::kSamples);
  return sent;
}

}  // namespace varve::prom
