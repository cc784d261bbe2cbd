#include "coordinator/frontend/prometheus/protocol/selector.h"

#include <algorithm>

#include "common/model/limits.h"
#include "coordinator/frontend/prometheus/protocol/messages.h"
#include "re2/re2.h"

namespace varve::prom {
namespace {

// The most that one query's regexes may take together, and the longest of them.
constexpr int64_t kRegexMemory = int64_t{16} << 20;
constexpr size_t kMaxRegexBytes = size_t{256} << 10;

bool IsRegex(const Matcher& matcher) {
  return matcher.type == Matcher::Type::kRegex || matcher.type == Matcher::Type::kNotRegex;
}

absl::StatusOr<std::shared_ptr<const RE2>> CompileRegex(const Matcher& matcher, int64_t memory) {
  const auto refuse = [&](std::string_view why) {
    return absl::InvalidArgumentError(fmt::format("the regex {} for label {} is refused: {}",
                                                  Quoted(matcher.value), Quoted(matcher.label),
                                                  why));
  };
  if (matcher.value.size() > kMaxRegexBytes) {
    return refuse(fmt::format("it is longer than {} bytes", kMaxRegexBytes));
  }
  RE2::Options options(RE2::Quiet);
  options.set_dot_nl(true);
  options.set_max_mem(memory);
  auto regex = std::make_shared<const RE2>(
      re2::StringPiece(matcher.value.data(), matcher.value.size()), options);
  if (!regex->ok()) return refuse(Quoted(regex->error()));
  return regex;
}

}  // namespace

absl::StatusOr<Selector> Selector::Compile(std::span<const Matcher> matchers) {
  Selector selector;
  const int64_t regexes = std::ranges::count_if(matchers, IsRegex);
  for (const Matcher& matcher : matchers) {
    Test test{matcher};
    if (IsRegex(matcher)) {
      VARVE_ASSIGN_OR_RETURN(test.regex, CompileRegex(matcher, kRegexMemory / regexes));
    }
    (matcher.label == kNameLabel ? selector.on_name_ : selector.on_device_).push_back(test);
  }
  return selector;
}

bool Selector::Test::Passes(std::string_view value) const {
  const bool found = regex != nullptr
                         ? RE2::FullMatch(re2::StringPiece(value.data(), value.size()), *regex)
                         : value == matcher.value;
  return found == (matcher.type == Matcher::Type::kEqual || matcher.type == Matcher::Type::kRegex);
}

bool Selector::Test::RequiresTag() const {
  // What could not go into a request to a node is left to MatchesDevice().
  const auto is_usable = [](std::string_view text) { return CheckName("tag", text, {}).ok(); };
  return matcher.type == Matcher::Type::kEqual && matcher.label != kDeviceLabel &&
         is_usable(matcher.label) && is_usable(matcher.value);
}

bool Selector::MatchesName(std::string_view metric) const {
  return std::ranges::all_of(on_name_, [&](const Test& test) { return test.Passes(metric); });
}

bool Selector::MatchesDevice(const DeviceLabels& labels) const {
  return std::ranges::all_of(on_device_, [&](const Test& test) {
    const auto label = std::ranges::find(labels, test.matcher.label, &Tag::key);
    return test.Passes(label == labels.end() ? std::string_view("") : label->value);
  });
}

std::optional<std::string_view> Selector::ExactName() const {
  for (const Test& test : on_name_) {
    if (test.matcher.type == Matcher::Type::kEqual) return test.matcher.value;
  }
  return std::nullopt;
}

std::vector<Tag> Selector::RequiredTags() const {
  std::vector<Tag> tags;
  for (const Test& test : on_device_) {
    if (!test.RequiresTag()) continue;
    tags.push_back({std::string(test.matcher.label), std::string(test.matcher.value)});
  }
  return tags;
}

bool Selector::NeedsMoreThanTags() const {
  return !std::ranges::all_of(on_device_, &Test::RequiresTag);
}

}  // namespace varve::prom
