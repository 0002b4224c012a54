# The C examples, for QEMU's Cortex-M3. `scripts/firmware` builds and runs them.
cmake_minimum_required(VERSION 3.16)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_CXX_COMPILER arm-none-eabi-g++)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(examples C CXX)

set(FREERTOS_KERNEL "" CACHE PATH "The FreeRTOS-Kernel folder")
add_compile_options(-mcpu=cortex-m3 -mthumb -Os -ffunction-sections -fdata-sections -Wall -Wextra -Werror)
add_link_options(-mcpu=cortex-m3 -mthumb -nostartfiles -T${CMAKE_CURRENT_SOURCE_DIR}/link.ld LINKER:-z,noexecstack)

add_subdirectory(.. bxes)

function(example name)
    add_executable(${name} startup.c ${ARGN})
    target_include_directories(${name} PRIVATE .)
    target_link_libraries(${name} bxes)
endfunction()

function(freertos_example name)
    set(port ${FREERTOS_KERNEL}/portable/GCC/ARM_CM3)
    set(kernel tasks.c queue.c list.c timers.c event_groups.c portable/MemMang/heap_4.c)
    list(TRANSFORM kernel PREPEND ${FREERTOS_KERNEL}/)
    example(${name} ${kernel} ${port}/port.c ${ARGN})
    target_include_directories(${name} PRIVATE ../freertos ${FREERTOS_KERNEL}/include ${port})
endfunction()

example(c encoder.c)
example(c-recorder recorder.c)

file(GENERATE OUTPUT recorder.cpp CONTENT "#include \"recorder.c\"\n#include \"bxes.h\"\n")
example(cpp-recorder ${CMAKE_CURRENT_BINARY_DIR}/recorder.cpp)
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/recorder.cpp PROPERTIES COMPILE_OPTIONS "-std=c++11;-fno-exceptions")
set_target_properties(cpp-recorder PROPERTIES LINKER_LANGUAGE C)

if(FREERTOS_KERNEL)
    freertos_example(freertos ../freertos/workload.c ../freertos/main.c)
    target_compile_definitions(freertos PRIVATE WITH_STATISTICS)
    freertos_example(freertos-fault ../freertos/workload.c ../freertos/fault.c)
    freertos_example(freertos-tour ../freertos/tour.c)
    target_compile_definitions(freertos-tour PRIVATE WITH_TIMERS
        BXES_CLOCK=watchdog_clock BXES_CLOCK_HZ=BOARD_HZ BXES_CLOCK_PERIOD=65536)
endif()
