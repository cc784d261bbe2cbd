#include "storage/format/tsfile/bit_stream.h"

#include <algorithm>
#include <array>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "storage/format/tsfile/bit_stream.cc"
#include "hwy/foreach_target.h"  // Must come before highway.h.
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace varve::tsfile::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr size_t kMaxLanes = 8;
using Tag = hn::CappedTag<uint64_t, kMaxLanes>;

// Where each lane's field starts, in bits from the first lane's.
hn::Vec<Tag> LaneStarts(size_t width) {
  std::array<uint64_t, kMaxLanes> starts{};
  for (size_t lane = 0; lane < kMaxLanes; ++lane) starts[lane] = lane * width;
  return hn::LoadU(Tag(), starts.data());
}

// For fields so narrow that one load holds a whole vector of them.
void UnpackByBroadcast(const char* in, int width, size_t count, uint64_t* out) {
  const Tag tag;
  const auto starts = LaneStarts(width);
  for (size_t i = 0; i < count; i += hn::Lanes(tag)) {
    const size_t bit = i * width;
    const auto window = hn::Set(tag, LoadBig<uint64_t>(in + bit / 8) << bit % 8);
    hn::StoreU(hn::ShiftRightSame(hn::Shl(window, starts), 64 - width), tag, out + i);
  }
}

// Each lane loads the eight bytes at which its own field starts.
void UnpackByGather(const char* in, int width, size_t count, uint64_t* out) {
  alignas(16) static constexpr std::array<uint64_t, 2> kByteSwap = {0x0001020304050607,
                                                                    0x08090A0B0C0D0E0F};
  const Tag tag;
  const hn::RebindToSigned<Tag> signed_tag;
  const auto byte_swap = hn::LoadDup128(tag, kByteSwap.data());
  const auto step = hn::Set(tag, hn::Lanes(tag) * width);
  auto starts = LaneStarts(width);
  for (size_t i = 0; i < count; i += hn::Lanes(tag), starts = hn::Add(starts, step)) {
    const auto loaded = hn::GatherOffset(tag, reinterpret_cast<const uint64_t*>(in),
                                         hn::BitCast(signed_tag, hn::ShiftRight<3>(starts)));
    const auto windows =
        hn::Shl(hn::TableLookupBytes(loaded, byte_swap), hn::And(starts, hn::Set(tag, 7)));
    hn::StoreU(hn::ShiftRightSame(windows, 64 - width), tag, out + i);
  }
}

// Unpacks whole vectors while their loads stay inside `in`, and returns how many fields that was.
size_t UnpackVectors(std::string_view in, int width, std::span<uint64_t> out) {
  if (width > BitReader::kWindowBits || in.size() < sizeof(uint64_t)) return 0;
  const size_t lanes = hn::Lanes(Tag());
  const size_t loadable = (in.size() - sizeof(uint64_t)) * 8 / width + 1;
  const size_t count = std::min(out.size(), loadable) / lanes * lanes;
  const size_t vector_bits = lanes * width;
  if (vector_bits <= BitReader::kWindowBits || vector_bits == 64) {
    UnpackByBroadcast(in.data(), width, count, out.data());
  } else {
    UnpackByGather(in.data(), width, count, out.data());
  }
  return count;
}

}  // namespace
}  // namespace varve::tsfile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varve::tsfile {

HWY_EXPORT(UnpackVectors);

void UnpackBits(std::string_view in, int width, std::span<uint64_t> out) {
  if (width == 0) {
    std::ranges::fill(out, 0);
    return;
  }
  const size_t done = HWY_DYNAMIC_DISPATCH(UnpackVectors)(in, width, out);
  BitReader rest(in, done * width);
  for (uint64_t& field : out.subspan(done)) field = rest.Get(width);
}

}  // namespace varve::tsfile
#endif
