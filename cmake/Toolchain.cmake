# Compiler settings, and varve_library(), which applies them.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

find_program(VARVE_CCACHE ccache)
if(VARVE_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # The base directory lets checkouts in different places share one cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${VARVE_CCACHE})
endif()

find_program(VARVE_MOLD mold)
if(VARVE_MOLD)
  add_link_options(-fuse-ld=mold)
endif()

if(VARVE_SANITIZE)
  add_compile_options(-fsanitize=${VARVE_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${VARVE_SANITIZE})
endif()

# What every target of ours is compiled with. Contraction is off because compensated sums and the
# exactness checks of the encoders depend on each operation being rounded on its own. GCC 12's
# -Wrestrict misfires on std::string concatenation, and -Wsubobject-linkage takes a source that
# varve_unify() includes for a header.
add_library(varve_options INTERFACE)
target_include_directories(varve_options INTERFACE ${PROJECT_SOURCE_DIR})
target_compile_options(varve_options INTERFACE
  -Wall -Wextra -Wshadow -Wnon-virtual-dtor -Wno-missing-field-initializers -ffp-contract=off
  $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict -Wno-subobject-linkage -fvect-cost-model=dynamic>
  $<$<BOOL:${VARVE_WERROR}>:-Werror>)

# varve_unify(TARGET): compiles the target's sources a folder at a time, since most of the time goes
# into parsing and instantiating the same headers. File-local names must be unique in their unit.
function(varve_unify target)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    get_source_file_property(chosen ${source} UNITY_GROUP)
    if(NOT chosen)
      cmake_path(GET source PARENT_PATH folder)
      cmake_path(RELATIVE_PATH folder BASE_DIRECTORY ${PROJECT_SOURCE_DIR})
      string(MAKE_C_IDENTIFIER ${folder} group)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${VARVE_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

# varve_library(NAME DIRS folder... [DEPS target...]): a static library of the folders' sources.
# Folders that are joined by "+" are compiled as one unit, which saves parsing large headers again.
function(varve_library name)
  cmake_parse_arguments(ARG "" "" "DIRS;DEPS" ${ARGN})
  foreach(unit ${ARG_DIRS})
    string(REPLACE "+" "/*.cc;" patterns ${unit}/*.cc)
    file(GLOB found CONFIGURE_DEPENDS ${patterns})
    list(FILTER found EXCLUDE REGEX "/main\\.cc$")
    string(MAKE_C_IDENTIFIER ${unit} group)
    set_source_files_properties(${found} PROPERTIES UNITY_GROUP ${group})
    list(APPEND sources ${found})
  endforeach()
  add_library(${name} STATIC ${sources})
  target_link_libraries(${name} PUBLIC varve_options ${ARG_DEPS})
  varve_unify(${name})
endfunction()
