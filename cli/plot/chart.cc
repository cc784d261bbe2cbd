#include "cli/plot/chart.h"

#include <algorithm>
#include <cmath>

#include "cli/base/output.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

constexpr uint64_t kMaxSamples = 1'000'000;

Real RealAt(const Column& column, size_t i) {
  if (column.type == FieldType::kDouble) return AsDouble(column.words[i]);
  if (column.type == FieldType::kFloat) return AsFloat(column.words[i]);
  return static_cast<Real>(AsInteger(column.words[i]));
}

}  // namespace

absl::Status Chart::Add(const Batch& batch) {
  rows_ += batch.size();
  for (size_t i = 0; i < batch.devices.size() && !full(); ++i) {
    const std::string_view group = batch.devices.id(i);
    if (groups_.empty() || groups_.back() != group) groups_.emplace_back(group);
  }
  for (size_t i = 0; i < batch.columns.size(); i += columns_ == Columns::kRanges ? 2 : 1) {
    AddColumn(batch, i);
  }
  if (samples_ <= kMaxSamples) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("more than {} values are too many to plot; leave out --every and --limit, and "
                  "the buckets will fit the chart",
                  Grouped(kMaxSamples)));
}

void Chart::AddColumn(const Batch& batch, size_t index) {
  const Column& lows = batch.columns[index];
  const Column& highs = batch.columns[columns_ == Columns::kRanges ? index + 1 : index];
  const std::string& name = batch.fields[index].name;
  if (lows.type == FieldType::kText) {
    if (!lows.empty()) NoteText(name);
    return;
  }
  Series* series = nullptr;
  for (size_t i = 0, device = SIZE_MAX; i < lows.size(); ++i) {
    const uint32_t row = lows.RowOf(i);
    if (device != batch.device_of_row[row]) {
      device = batch.device_of_row[row];
      series = SeriesFor(name, batch.devices.id(device));
    }
    if (series == nullptr) continue;
    const Sample sample{batch.times[row], RealAt(lows, i), RealAt(highs, i)};
    if (!std::isfinite(sample.low) || !std::isfinite(sample.high)) ++not_finite_;
    series->samples.push_back(sample);
    ++samples_;
  }
}

Series* Chart::SeriesFor(const std::string& column, std::string_view group) {
  if (full() && group >= groups_.back()) return nullptr;
  std::string field = column;
  std::string name(group);
  if (columns_ != Columns::kFields) {
    const size_t open = column.find('(');
    field = column.substr(open + 1, column.size() - open - 2);
    if (columns_ == Columns::kAggregates) {
      name = column.substr(0, open) + (group.empty() ? "" : " ") + name;
    }
  }
  auto panel = std::ranges::find(panels_, field, &Panel::field);
  if (panel == panels_.end()) {
    if (panels_.size() == kMaxPanels) {
      more_fields_ = true;
      return nullptr;
    }
    panel = panels_.insert(panels_.end(), {field});
  }
  for (Series& series : panel->series) {
    if (series.name == name) return &series;
  }
  return &panel->series.emplace_back(Series{std::string(group), name});
}

void Chart::Finish() {
  std::vector<const Series*> all;
  for (Panel& panel : panels_) {
    for (Series& series : panel.series) {
      std::ranges::sort(series.samples, {}, &Sample::time);
      all.push_back(&series);
    }
  }
  std::ranges::stable_sort(all, {}, &Series::group);
  for (const Series* series : all) {
    if (std::ranges::count(legend_, series->name) == 0) legend_.push_back(series->name);
  }
  more_series_ = full() || legend_.size() > kMaxSeries;
  legend_.resize(std::min(legend_.size(), kMaxSeries));
  for (Panel& panel : panels_) {
    std::erase_if(panel.series, [&](const Series& series) {
      return std::ranges::count(legend_, series.name) == 0;
    });
  }
  std::erase_if(panels_, [](const Panel& panel) { return panel.series.empty(); });
}

std::string Chart::Caption() const {
  if (width_.empty()) return "";
  return fmt::format("{}every {}", columns_ == Columns::kRanges ? "min to max " : "", width_);
}

std::vector<std::string> Chart::Omissions() const {
  std::vector<std::string> notes;
  if (more_series_) {
    notes.push_back(fmt::format(
        "Only the first {} series are drawn; choose with --device or --where, or combine them "
        "with --agg.",
        kMaxSeries));
  }
  if (more_fields_) {
    notes.push_back(fmt::format("Only {} fields are drawn; choose with --fields.", kMaxPanels));
  }
  if (!text_columns_.empty()) {
    const size_t others = text_columns_.size() - 1;
    notes.push_back(fmt::format("Text is not drawn: {}{}. --agg count draws how often it occurs.",
                                Quoted(*text_columns_.begin()),
                                others > 0 ? fmt::format(" and {} more", others) : ""));
  }
  if (not_finite_ > 0) {
    notes.push_back(fmt::format("Not drawn: {} NaN or infinite.", Grouped(not_finite_)));
  }
  return notes;
}

}  // namespace varve::cli
