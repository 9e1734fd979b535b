# Stops with the Debian package to install when `found` is false.
function(surestep_require found what package)
  if(NOT found)
    message(FATAL_ERROR "${what} was not found. Install it (Debian: ${package}), or run `make setup`.")
  endif()
endfunction()

# Sets SURESTEP_<name>_LIBRARY.
function(surestep_find_library name header package)
  find_library(SURESTEP_${name}_LIBRARY ${name} ${ARGN})
  surestep_require("${SURESTEP_${name}_LIBRARY}" "The library ${name}" ${package})
  if(header)
    surestep_find_headers(${name} ${header} ${package})
  endif()
endfunction()

function(surestep_find_headers name header package)
  find_path(SURESTEP_${name}_INCLUDE ${header} ${ARGN})
  surestep_require("${SURESTEP_${name}_INCLUDE}" "The header ${header}" ${package})
  include_directories(SYSTEM ${SURESTEP_${name}_INCLUDE})
endfunction()

find_package(Threads REQUIRED)
surestep_find_headers(eigen Eigen/Cholesky libeigen3-dev PATH_SUFFIXES eigen3)
surestep_find_headers(boost boost/numeric/odeint.hpp libboost-dev)
surestep_find_headers(json nlohmann/json.hpp nlohmann-json3-dev)
surestep_find_headers(cli11 CLI/CLI.hpp libcli11-dev)
surestep_find_library(tomlplusplus toml++/toml.h libtomlplusplus-dev)
surestep_find_library(fmt fmt/core.h libfmt-dev)
surestep_find_library(nlopt nlopt.h libnlopt-dev)
surestep_find_library(csv csv.h libcsv-dev)
# Of OpenBLAS's three builds, only this one is thread-safe and starts no threads in the plugin's host.
surestep_find_library(openblas "" libopenblas-openmp-dev PATH_SUFFIXES openblas-openmp)
# It is loaded at run time, where only the versioned name is sure to exist.
set(SURESTEP_OPENBLAS ${SURESTEP_openblas_LIBRARY})
if(EXISTS ${SURESTEP_OPENBLAS}.0)
  set(SURESTEP_OPENBLAS ${SURESTEP_OPENBLAS}.0)
endif()
