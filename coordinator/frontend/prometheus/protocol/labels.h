// The labels under which stored devices and fields appear to Prometheus.

#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/model/tags.h"

namespace varve::prom {

// Holds the ID of a device that its tags alone do not identify, such as one from a CSV file.
inline constexpr std::string_view kDeviceLabel = "varve_device";

// Ascending by key, with no empty value and no __name__.
using DeviceLabels = std::vector<Tag>;

// `tags` are encoded.
DeviceLabels LabelsOfDevice(std::string_view id, std::string_view tags);

// All of a series' labels in one string. Keys compare as Prometheus orders series: label by label,
// first the name and then the value.
std::string SeriesKey(std::string_view metric, const DeviceLabels& labels);

// Appends the labels of a SeriesKey() to a TimeSeries or ChunkedSeries message.
void AppendLabels(std::string_view key, std::string& message);

}  // namespace varve::prom
