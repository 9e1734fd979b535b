file(GLOB sources CONFIGURE_DEPENDS */*.cc)
add_library(surestep_core STATIC ${sources})
surestep_target(surestep_core -O2)
surestep_compile_by_folder(surestep_core)
set_target_properties(surestep_core PROPERTIES EXPORT_NAME core)
target_compile_features(surestep_core PUBLIC cxx_std_20)
target_include_directories(surestep_core PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/released>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/surestep>)
target_link_libraries(surestep_core PUBLIC Threads::Threads ${SURESTEP_fmt_LIBRARY}
  ${SURESTEP_nlopt_LIBRARY} ${SURESTEP_csv_LIBRARY} ${CMAKE_DL_LIBS})
set_source_files_properties(gp/blas.cc PROPERTIES COMPILE_DEFINITIONS SURESTEP_OPENBLAS="${SURESTEP_OPENBLAS}")
