"""From the two exports of ESPEN, WHO's African programme, to an ordinary study."""
