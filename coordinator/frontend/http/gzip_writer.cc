#include "coordinator/frontend/http/gzip_writer.h"

#include <array>

#include "common/base/status.h"
#include "coordinator/frontend/http/form_body.h"
#include "isa-l/igzip_lib.h"

namespace varve {

bool AcceptsGzip(std::string_view header) {
  return PreferredOf(header, std::array<std::string_view, 1>{"gzip"}).has_value();
}

struct GzipWriter::State {
  isal_zstream stream;
  std::array<uint8_t, ISAL_DEF_LVL1_SMALL> tables;
  std::array<uint8_t, 32 << 10> output;
};

GzipWriter::GzipWriter() : state_(std::make_unique_for_overwrite<State>()) {
  isal_zstream& stream = state_->stream;
  isal_deflate_init(&stream);
  stream.gzip_flag = IGZIP_GZIP;
  stream.level = 1;
  stream.level_buf = state_->tables.data();
  stream.level_buf_size = state_->tables.size();
}

GzipWriter::~GzipWriter() = default;

void GzipWriter::Compress(std::string_view bytes, bool ends, std::string& out) {
  isal_zstream& stream = state_->stream;
  // ISA-L does not write to its input.
  stream.next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(bytes.data()));
  stream.avail_in = bytes.size();
  stream.end_of_stream = ends ? 1 : 0;
  while (ends ? stream.internal_state.state != ZSTATE_END : stream.avail_in > 0) {
    stream.next_out = state_->output.data();
    stream.avail_out = state_->output.size();
    VARVE_CHECK(isal_deflate(&stream) == COMP_OK);
    out.append(reinterpret_cast<const char*>(state_->output.data()),
               state_->output.size() - stream.avail_out);
  }
}

}  // namespace varve
