# The program finds the rest relative to itself, so these folders are fixed.
install(TARGETS surestep RUNTIME DESTINATION bin)
install(TARGETS surestep_plugin LIBRARY DESTINATION lib/surestep/mujoco_plugin)
install(DIRECTORY models DESTINATION share/surestep)
file(GLOB shipped CONFIGURE_DEPENDS scenarios/*.toml scenarios/*.sbatch scenarios/*.csv)
install(FILES ${shipped} DESTINATION share/surestep/scenarios)

# CMake would otherwise pad the built program's run path with an empty entry, which the loader
# reads as the working directory.
set_target_properties(surestep PROPERTIES BUILD_WITH_INSTALL_RPATH ON)

if(SKBUILD)
  # The wheel uses the library of the installed `mujoco`, its neighbour.
  set_target_properties(surestep PROPERTIES INSTALL_RPATH "$ORIGIN/../../mujoco")
  return()
endif()

set_target_properties(surestep PROPERTIES INSTALL_RPATH "$ORIGIN/../lib/surestep")
install(FILES ${MUJOCO_LIBRARY} DESTINATION lib/surestep)
get_filename_component(mujoco_folder ${MUJOCO_LIBRARY} DIRECTORY)
install(DIRECTORY ${mujoco_folder}/plugin DESTINATION lib/surestep OPTIONAL)

include(CMakePackageConfigHelpers)
install(TARGETS surestep_core EXPORT surestep ARCHIVE DESTINATION lib)
# The headers left out depend on the build's vector width, or on libraries that users need not have.
install(DIRECTORY core DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/surestep FILES_MATCHING PATTERN "*.h"
  REGEX "/(blas|pack|covariance|spd_inverse|likelihood|point_gp|posterior|fail|json)\\.h$" EXCLUDE)
install(EXPORT surestep NAMESPACE surestep:: FILE surestepTargets.cmake DESTINATION lib/cmake/surestep)
write_basic_package_version_file(surestepConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/surestepConfig.cmake ${PROJECT_BINARY_DIR}/surestepConfigVersion.cmake
  DESTINATION lib/cmake/surestep)
