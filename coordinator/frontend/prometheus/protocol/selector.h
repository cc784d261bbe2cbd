#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "coordinator/frontend/prometheus/protocol/labels.h"
#include "coordinator/frontend/prometheus/protocol/read_request.h"

namespace re2 {
class RE2;
}  // namespace re2

namespace varve::prom {

// Tests series against all of a query's matchers, as Prometheus 3 does: a missing label has the
// empty value, and a regex must match a whole value, in which a dot also matches a line end.
class Selector {
 public:
  // Fails for a bad regex. The matchers' text must outlive the selector.
  static absl::StatusOr<Selector> Compile(std::span<const Matcher> matchers);

  bool MatchesName(std::string_view metric) const;
  bool MatchesDevice(const DeviceLabels& labels) const;

  // The only metric that can match, if a matcher spells it out.
  std::optional<std::string_view> ExactName() const;
  // Tags that every matching device has, for the tag index to find.
  std::vector<Tag> RequiredTags() const;
  // Whether a device with those tags may yet fail to match.
  bool NeedsMoreThanTags() const;

 private:
  struct Test {
    bool Passes(std::string_view value) const;
    bool RequiresTag() const;

    Matcher matcher;
    std::shared_ptr<const re2::RE2> regex;
  };

  std::vector<Test> on_name_;
  std::vector<Test> on_device_;
};

}  // namespace varve::prom
