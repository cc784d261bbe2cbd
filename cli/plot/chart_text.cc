#include "cli/plot/chart_text.h"

#include <algorithm>
#include <cmath>

#include "cli/base/output.h"
#include "cli/plot/axes.h"
#include "cli/plot/canvas.h"
#include "common/model/block.h"
#include "fmt/core.h"

namespace varve::cli {
namespace {

// Users' text, made harmless and no wider than `width`.
std::string Fitted(std::string_view name, size_t width) {
  std::string text = Printable(name);
  if (DisplayWidth(text) <= width) return text;
  text.resize(std::min(text.size(), 4 * width));
  do {
    while ((text.back() & 0xC0) == 0x80) text.pop_back();
    text.pop_back();
  } while (DisplayWidth(text) + 3 > width);
  return text + "...";
}

// A pause several times as long as the series' usual one is a gap, which no line crosses.
Real LongestStep(const std::vector<Sample>& samples) {
  constexpr int kUsualSteps = 3;
  std::vector<Real> steps;
  for (size_t i = 1; i < samples.size(); ++i) {
    steps.push_back(static_cast<Real>(samples[i].time) - samples[i - 1].time);
  }
  if (steps.empty()) return 0;
  const auto median = steps.begin() + (std::ssize(steps) - 1) / 2;
  std::ranges::nth_element(steps, median);
  return kUsualSteps * *median;
}

class ChartWriter {
 public:
  ChartWriter(const Chart& chart, const Screen& screen) : chart_(chart), screen_(screen) {
    for (const Panel& panel : chart.panels()) {
      for (const Series& series : panel.series) {
        first_ = std::min(first_, series.samples.front().time);
        last_ = std::max(last_, series.samples.back().time);
      }
    }
  }

  std::string Write(absl::TimeZone zone) && {
    // The axis of time, the range, the legend and the next prompt; and each panel's title.
    constexpr int kOtherRows = 6;
    const int panels = static_cast<int>(chart_.panels().size());
    const int rows = std::clamp((screen_.rows - kOtherRows) / panels - 1, 5, 25);
    std::vector<ValueAxis> axes;
    for (const Panel& panel : chart_.panels()) {
      for (const std::string& label : axes.emplace_back(AxisOf(panel, rows)).labels) {
        margin_ = std::max(margin_, static_cast<int>(label.size()));
      }
    }
    columns_ = screen_.columns - margin_ - 2;
    for (int i = 0; i < panels; ++i) WritePanel(chart_.panels()[i], axes[i]);
    WriteTimes(TimeAxisFor(first_, last_, columns_, zone));
    WriteLegend();
    return std::move(text_);
  }

 private:
  static ValueAxis AxisOf(const Panel& panel, int rows) {
    Real low = INFINITY;
    Real high = -low;
    for (const Series& series : panel.series) {
      for (const Sample& sample : series.samples) {
        for (const Real value : {sample.low, sample.high}) {
          if (!std::isfinite(value)) continue;
          low = std::min(low, value);
          high = std::max(high, value);
        }
      }
    }
    return low <= high ? ValueAxisFor(low, high, rows) : ValueAxis{.labels = {""}};
  }

  const char* Either(const char* unicode, const char* ascii) const {
    return screen_.unicode ? unicode : ascii;
  }

  void WritePanel(const Panel& panel, const ValueAxis& axis) {
    const int rows = static_cast<int>(axis.labels.size());
    Canvas canvas(columns_, rows, screen_, names_.size());
    for (const Series& series : panel.series) Draw(series, axis, canvas);
    text_ += Fitted(panel.field, screen_.columns) + "\n";
    for (int row = 0; row < rows; ++row) {
      const std::string& label = axis.labels[row];
      text_ += fmt::format("{:>{}} {}{}\n", label, margin_,
                           label.empty() ? Either("│", "|") : Either("┤", "|"), canvas.Row(row));
    }
  }

  void Draw(const Series& series, const ValueAxis& axis, Canvas& canvas) const {
    const size_t ink = std::ranges::find(names_, series.name) - names_.begin();
    const auto place = [&](int64_t time, Real value) {
      const Real span = static_cast<Real>(last_) - first_;
      return Canvas::Place{
          span == 0 ? 0.5 : static_cast<double>((static_cast<Real>(time) - first_) / span),
          static_cast<double>((value - axis.low) / (axis.high - axis.low))};
    };
    const std::vector<Sample>& samples = series.samples;
    const Real longest = LongestStep(samples);
    const auto finite = [](const Sample& s) {
      return std::isfinite(s.low) && std::isfinite(s.high);
    };
    const auto joined = [&](size_t i) {
      return i > 0 && i < samples.size() && finite(samples[i - 1]) && finite(samples[i]) &&
             static_cast<Real>(samples[i].time) - samples[i - 1].time <= longest;
    };
    for (size_t i = 0; i < samples.size(); ++i) {
      const auto& [time, low, high] = samples[i];
      if (finite(samples[i])) canvas.Line(place(time, low), place(time, high), ink);
      if (joined(i)) {
        // The shortest line from the one range to the other.
        const Sample& before = samples[i - 1];
        const Real to = std::clamp(before.low, low, high);
        const Real from = std::clamp(to, before.low, before.high);
        canvas.Line(place(before.time, from), place(time, to), ink);
      } else if (!joined(i + 1)) {
        for (const Real value : {low, high}) {
          if (std::isfinite(value)) canvas.Spot(place(time, value), ink);
        }
      }
    }
  }

  void WriteTimes(const TimeAxis& axis) {
    text_ += std::string(margin_ + 1, ' ') + Either("└", "+");
    for (int column = 0; column < columns_; ++column) {
      const bool tick = std::ranges::count(axis.ticks, column, &TimeTick::column) > 0;
      text_ += tick ? Either("┬", "+") : Either("─", "-");
    }
    std::string labels;
    for (const auto& [column, label] : axis.ticks) {
      const int size = static_cast<int>(label.size());
      const int start = std::clamp(margin_ + 2 + column - size / 2, 0, screen_.columns - size);
      if (!labels.empty() && start <= std::ssize(labels)) continue;
      labels.resize(start, ' ');
      labels += label;
    }
    text_ += "\n" + labels + "\n";
    const std::string caption = chart_.Caption();
    const bool fits = std::ssize(axis.range) + 2 + std::ssize(caption) <= screen_.columns;
    text_ += Fitted(axis.range, screen_.columns);
    text_ += caption.empty() ? "\n" : (fits ? ", " : "\n") + caption + "\n";
  }

  void WriteLegend() {
    if (names_ == std::vector<std::string>{""}) return;
    const Canvas canvas(0, 0, screen_, names_.size());
    size_t used = 0;
    for (size_t i = 0; i < names_.size(); ++i) {
      const std::string name = names_[i].empty() ? "\"\"" : Fitted(names_[i], screen_.columns - 2);
      const size_t width = 2 + DisplayWidth(name);
      if (used > 0) {
        const bool fits = std::cmp_less_equal(used + 3 + width, screen_.columns);
        text_ += fits ? "   " : "\n";
        used = fits ? used + 3 : 0;
      }
      text_ += canvas.Key(i) + " " + name;
      used += width;
    }
    text_ += '\n';
  }

  const Chart& chart_;
  const Screen& screen_;
  int64_t first_ = kMaxTime;
  int64_t last_ = kMinTime;
  const std::vector<std::string>& names_ = chart_.legend();
  // The widths of the labels of values, and of the canvas.
  int margin_ = 0;
  int columns_ = 0;
  std::string text_;
};

}  // namespace

std::string ChartText(const Chart& chart, const Screen& screen, absl::TimeZone zone) {
  return ChartWriter(chart, screen).Write(zone);
}

}  // namespace varve::cli
