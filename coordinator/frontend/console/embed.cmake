# A script that writes OUTPUT, which defines PageFiles() (page_files.h) with the bytes of FILES.

foreach(path ${FILES})
  cmake_path(GET path FILENAME name)
  file(READ ${path} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND entries "      {\"${name}\", \"${bytes}\"sv},\n")
endforeach()

file(WRITE ${OUTPUT} "#include \"coordinator/frontend/console/page_files.h\"

std::span<const varve::PageFile> varve::PageFiles() {
  using std::string_view_literals::operator\"\"sv;
  static constexpr PageFile kFiles[] = {
${entries}  };
  return kFiles;
}
")
