if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

set(CMAKE_CXX_FLAGS_SANITIZE "-O1 -DNDEBUG")

add_compile_options(-fno-math-errno -ffunction-sections -fdata-sections)
add_link_options(LINKER:--as-needed LINKER:--gc-sections)
if(SURESTEP_NATIVE AND NOT SURESTEP_PORTABLE)
  add_compile_options(-march=native)
endif()
if(SURESTEP_SANITIZE)
  add_compile_options(-fsanitize=${SURESTEP_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_link_options(-fsanitize=${SURESTEP_SANITIZE})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()

# Settings for one of our targets. `optimisation` is the -O level of a release build: most code
# gains nothing from -O3, and compiles much faster without it.
function(surestep_target target optimisation)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow $<$<CONFIG:Release>:${optimisation}>)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 raises these falsely inside its own std::string and AVX-512 headers.
    target_compile_options(${target} PRIVATE -Wno-restrict -Wno-maybe-uninitialized)
  endif()
  if(SURESTEP_WERROR AND NOT CMAKE_CURRENT_SOURCE_DIR MATCHES "/tests$")
    target_compile_options(${target} PRIVATE -Werror)
  endif()
endfunction()

# Compiles each folder of a target, with those in it, as one unit, since library headers take most of a
# file's time. Folders that are named together, as in base+io, share a unit.
function(surestep_compile_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    get_filename_component(path ${source} ABSOLUTE)
    file(RELATIVE_PATH path ${CMAKE_CURRENT_SOURCE_DIR} ${path})
    set(unit ${target})
    if(path MATCHES "^([^/]+)/")
      set(unit ${CMAKE_MATCH_1})
    endif()
    foreach(shared ${ARGN})
      if("+${shared}+" MATCHES "[+]${unit}[+]")
        string(REPLACE + _ unit ${shared})
      endif()
    endforeach()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
endfunction()

# Options for one of those units, named as it was there. They come after the target's own.
function(surestep_unit_options target folders)
  string(REPLACE + _ unit ${folders})
  set_source_files_properties(
    ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${target}.dir/Unity/unity_${unit}_cxx.cxx
    PROPERTIES COMPILE_OPTIONS "${ARGN}")
endfunction()
