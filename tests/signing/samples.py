"""Small messages to sign."""

TEXT = b"WEME40 LIIB 260301\nTSUNAMI MESSAGE NUMBER 001\n\n... TSUNAMI ADVISORY ...\n"
ENTITY = (
    b"Content-Type: text/plain;\r\n charset=utf-8\r\n"
    b"Content-Transfer-Encoding: quoted-printable\r\n\r\n"
    b"TSUNAMI ADVISORY for Durr=C3=ABs\r\n"
)
HEADERS = b"From: alerts@ingv.example\r\nTo: duty@port.example\r\nSubject: Unsigned words\r\n"
CAP = (
    '<?xml version="1.0" encoding="UTF-8"?><alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">'
    "<identifier>ingv-1</identifier><sender>alerts@ingv.example</sender>"
    "<sent>2019-11-26T03:01:00-00:00</sent><status>Exercise</status><msgType>Alert</msgType>"
    "<scope>Public</scope><info><category>Geo</category><event>Tsunami</event>"
    "<urgency>Immediate</urgency><severity>Severe</severity><certainty>Likely</certainty>"
    "<description>ADVISORY for Durrës &amp; Κέρκυρα\nsecond line</description></info></alert>"
).encode()
