/* Lays the sites side by side, so that the ELF file alone names them. The first script to ask for a
 * section gets it, so this one must come before link.x. */
SECTIONS {
  .bxes_sites : ALIGN(4) {
    __start_bxes_calls = .;
    *(.rodata.*BXES_CALL_SITE*)
    __stop_bxes_calls = .;
    __start_bxes_events = .;
    *(.rodata.*BXES_EVENT_SITE*)
    __stop_bxes_events = .;
  } > FLASH
} INSERT AFTER .text;
