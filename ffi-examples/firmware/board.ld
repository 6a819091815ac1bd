/* Arm's MPS2 board with the AN386 image. The stack lies lowest, so that an overflow faults. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    STACK (rw) : ORIGIN = 0x20000000, LENGTH = 64K
    RAM (rw) : ORIGIN = 0x20010000, LENGTH = 4M - 64K
}
ENTRY(reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) . = ALIGN(8); } > FLASH
    stack_limit = ORIGIN(STACK);
    stack_top = stack_limit + LENGTH(STACK);
    .data : { data_start = .; *(.data .data.*) . = ALIGN(8); data_end = .; } > RAM AT > FLASH
    data_image = LOADADDR(.data);
    .bss : { *(.bss .bss.* COMMON) . = ALIGN(8); bss_end = .; } > RAM
    /* Where the C library's heap starts, for programs that have one. */
    end = .;
    /* Nothing unwinds. */
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}
