# Finds MuJoCo in MUJOCO_ROOT: a release folder with include/ and lib/, or a wheel's package folder.
# Without one, it takes the `mujoco` package of the Python that pip builds for, or what
# `make setup` unpacked. Defines surestep_mujoco_headers, surestep_mujoco and MUJOCO_VERSION.
set(MUJOCO_ROOT "$ENV{MUJOCO_ROOT}" CACHE PATH "MuJoCo 3.12 or later")
file(STRINGS ${PROJECT_SOURCE_DIR}/pyproject.toml pinned REGEX "^dependencies = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" pinned "${pinned}")
set(root ${MUJOCO_ROOT})
if(SKBUILD AND NOT SURESTEP_PORTABLE)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c "import importlib.util as u; print(u.find_spec('mujoco').submodule_search_locations[0])"
    OUTPUT_VARIABLE root OUTPUT_STRIP_TRAILING_WHITESPACE)
elseif(NOT root)
  set(root ${PROJECT_SOURCE_DIR}/build/mujoco-${pinned}/mujoco)
endif()

file(GLOB libraries ${root}/libmujoco.so.*.*.* ${root}/lib/libmujoco.so.*.*.* ${root}/lib64/libmujoco.so.*.*.*)
if(NOT libraries OR NOT EXISTS ${root}/include/mujoco/mujoco.h)
  message(FATAL_ERROR "MuJoCo was not found in '${root}'. Set MUJOCO_ROOT to a MuJoCo release or to "
                      "the folder of Python's mujoco package, or run `make setup`.")
endif()
list(GET libraries 0 MUJOCO_LIBRARY)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+$" MUJOCO_VERSION ${MUJOCO_LIBRARY})
if(MUJOCO_VERSION VERSION_LESS 3.12)
  message(FATAL_ERROR "MUJOCO_ROOT holds MuJoCo ${MUJOCO_VERSION}; Surestep needs 3.12 or later.")
endif()
message(STATUS "MuJoCo ${MUJOCO_VERSION}: ${MUJOCO_LIBRARY}")

add_library(surestep_mujoco_headers INTERFACE IMPORTED)
target_include_directories(surestep_mujoco_headers INTERFACE ${root}/include)
add_library(surestep_mujoco SHARED IMPORTED)
set_target_properties(surestep_mujoco PROPERTIES IMPORTED_LOCATION ${MUJOCO_LIBRARY})
target_link_libraries(surestep_mujoco INTERFACE surestep_mujoco_headers)
