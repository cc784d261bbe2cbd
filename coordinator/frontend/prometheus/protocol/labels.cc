#include "coordinator/frontend/prometheus/protocol/labels.h"

#include <algorithm>

#include "coordinator/frontend/prometheus/protocol/messages.h"

namespace varve::prom {
namespace {

// Ends each name and value in a key. It sorts before all other bytes, and no stored name holds it.
constexpr char kEndOfText = '\0';

std::string_view TakeText(std::string_view& key) {
  const std::string_view text = key.substr(0, key.find(kEndOfText));
  key.remove_prefix(std::min(text.size() + 1, key.size()));
  return text;
}

}  // namespace

DeviceLabels LabelsOfDevice(std::string_view id, std::string_view tags) {
  DeviceLabels labels = DecodeTags(tags);
  const size_t hidden = std::erase_if(
      labels, [](const Tag& tag) { return tag.value.empty() || tag.key == kNameLabel; });
  if (id == tags && hidden == 0) return labels;
  std::erase_if(labels, [](const Tag& tag) { return tag.key == kDeviceLabel; });
  // Only one device has the empty ID, but another may have its tags for an ID.
  labels.insert(std::ranges::lower_bound(labels, kDeviceLabel, {}, &Tag::key),
                {std::string(kDeviceLabel), id.empty() ? "\"\"" : std::string(id)});
  return labels;
}

std::string SeriesKey(std::string_view metric, const DeviceLabels& labels) {
  std::string key;
  const auto add = [&](std::string_view name, std::string_view value) {
    key.append(name).append(1, kEndOfText).append(value).append(1, kEndOfText);
  };
  const auto after_name = std::ranges::lower_bound(labels, kNameLabel, {}, &Tag::key);
  for (auto label = labels.begin(); label != after_name; ++label) add(label->key, label->value);
  add(kNameLabel, metric);
  for (auto label = after_name; label != labels.end(); ++label) add(label->key, label->value);
  return key;
}

void AppendLabels(std::string_view key, std::string& message) {
  static_assert(static_cast<int>(wire::TimeSeries::kLabels) ==
                static_cast<int>(wire::ChunkedSeries::kLabels));
  protozero::pbf_builder<wire::TimeSeries> series(message);
  while (!key.empty()) {
    protozero::pbf_builder<wire::Label> label(series, wire::TimeSeries::kLabels);
    for (const wire::Label field : {wire::Label::kName, wire::Label::kValue}) {
      const std::string_view text = TakeText(key);
      label.add_string(field, text.data(), text.size());
    }
  }
}

}  // namespace varve::prom
