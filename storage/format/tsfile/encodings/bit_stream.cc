#include "storage/format/tsfile/encodings/bit_stream.h"

#include <algorithm>
#include <array>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "storage/format/tsfile/encodings/bit_stream.cc"
#include "hwy/foreach_target.h"  // Must come before highway.h.
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace varve::tsfile::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

// Eight fields always end on a byte boundary.
constexpr size_t kMaxLanes = 8;

// Where each lane's field starts, in bits from the first lane's.
template <typename Tag>
hn::Vec<Tag> LaneStarts(Tag tag, size_t width) {
  std::array<uint64_t, kMaxLanes> starts{};
  for (size_t lane = 0; lane < kMaxLanes; ++lane) starts[lane] = lane * width;
  return hn::LoadU(tag, starts.data());
}

// For fields so narrow that one load holds `kLanes` of them.
template <size_t kLanes>
void UnpackByBroadcast(const char* in, int width, size_t count, uint64_t* out) {
  const hn::CappedTag<uint64_t, kLanes> tag;
  const auto starts = LaneStarts(tag, width);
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
  const hn::CappedTag<uint64_t, kMaxLanes> tag;
  const hn::RebindToSigned<decltype(tag)> signed_tag;
  const auto byte_swap = hn::LoadDup128(tag, kByteSwap.data());
  const auto step = hn::Set(tag, hn::Lanes(tag) * width);
  auto starts = LaneStarts(tag, width);
  for (size_t i = 0; i < count; i += hn::Lanes(tag), starts = hn::Add(starts, step)) {
    const auto loaded = hn::GatherOffset(tag, reinterpret_cast<const uint64_t*>(in),
                                         hn::BitCast(signed_tag, hn::ShiftRight<3>(starts)));
    const auto windows =
        hn::Shl(hn::TableLookupBytes(loaded, byte_swap), hn::And(starts, hn::Set(tag, 7)));
    hn::StoreU(hn::ShiftRightSame(windows, 64 - width), tag, out + i);
  }
}

// Unpacks eights of fields while their loads stay inside `in`, and returns how many fields.
size_t UnpackVectors(std::string_view in, int width, std::span<uint64_t> out) {
  if (width > BitReader::kWindowBits || in.size() < sizeof(uint64_t)) return 0;
  const size_t loadable = (in.size() - sizeof(uint64_t)) * 8 / width + 1;
  const size_t count = std::min(out.size(), loadable) / kMaxLanes * kMaxLanes;
  if (width <= 8) {
    UnpackByBroadcast<kMaxLanes>(in.data(), width, count, out.data());
  } else if (4 * width <= BitReader::kWindowBits) {
    UnpackByBroadcast<4>(in.data(), width, count, out.data());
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
  const auto unpack_vectors = [&] {
    const size_t done = HWY_DYNAMIC_DISPATCH(UnpackVectors)(in, width, out);
    in.remove_prefix(done * width / 8);
    out = out.subspan(done);
  };
  unpack_vectors();
  // The last eight bytes can hold 64 fields, so a copy with room behind it is worth making.
  std::array<char, 32> padded{};
  if (in.size() + sizeof(uint64_t) <= padded.size()) {
    std::ranges::copy(in, padded.begin());
    in = {padded.data(), padded.size()};
    unpack_vectors();
  }
  BitReader rest(in);
  for (uint64_t& field : out) field = rest.Get(width);
}

}  // namespace varve::tsfile
#endif
