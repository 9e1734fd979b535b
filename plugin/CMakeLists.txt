# Reading a model is shared with the program that runs studies.
add_library(surestep_binding STATIC actuator_model.cc binding.cc drives.cc host.cc input_gains.cc
  local_names.cc names.cc nominal.cc obstruction.cc ties.cc tool.cc)
surestep_target(surestep_binding -O2)
surestep_compile_by_folder(surestep_binding)
target_link_libraries(surestep_binding PUBLIC surestep_core surestep_mujoco_headers ${CMAKE_DL_LIBS})
target_compile_definitions(surestep_binding PUBLIC SURESTEP_MUJOCO_VERSION="${MUJOCO_VERSION}")

add_library(surestep_plugin MODULE instance.cc instance_draw.cc model_watch.cc register.cc slot.cc)
surestep_target(surestep_plugin -O2)
surestep_compile_by_folder(surestep_plugin)
target_link_libraries(surestep_plugin PRIVATE surestep_binding)
# Nothing is exported, so the host's own copies of inline library code cannot replace ours.
target_link_options(surestep_plugin PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
if(NOT SURESTEP_SANITIZE)
  target_link_options(surestep_plugin PRIVATE LINKER:--no-undefined)
endif()
set_target_properties(surestep_plugin PROPERTIES
  OUTPUT_NAME surestep
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin/mujoco_plugin)

if(SURESTEP_PYTHON)
  add_subdirectory(python)
endif()
