#pragma once

#include <span>
#include <string>

#include "coordinator/frontend/prometheus/protocol/messages.h"

namespace varve::prom {

// Where Prometheus itself cuts a chunk.
inline constexpr size_t kSamplesPerChunk = 120;

// Prometheus's XOR encoding of 1 to 65,535 samples in ascending order of time.
std::string EncodeXorChunk(std::span<const Sample> samples);

}  // namespace varve::prom
